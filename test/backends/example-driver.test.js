import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { test } from 'node:test';
import { cacheContract } from 'spanlight/testing';
import { httpStore } from '../../examples/custom-driver/http-store.ts';
import { listen } from '../helpers/net.js';

test('the example driver keeps the cache contract, and reports a failing server', async (t) => {
  const files = new Map();
  let isFailing = false;
  const server = createServer(async (request, response) => {
    const { method, url } = request;
    const body = Buffer.concat(await request.toArray());
    if (isFailing) response.writeHead(503).end();
    else if (method === 'PUT') response.writeHead(files.set(url, body) && 201).end();
    else if (method === 'DELETE') response.writeHead(files.delete(url) ? 204 : 404).end();
    else response.writeHead(files.has(url) ? 200 : 404).end(files.get(url));
  });
  const backend = httpStore(`${await listen(t, server)}/cache`);
  for (const { name, run } of cacheContract) await t.test(name, () => run(backend));

  assert.equal((await backend.health()).ok, true);
  isFailing = true;
  assert.match((await backend.health()).error, /status 503/);
});
