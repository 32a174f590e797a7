import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { test } from 'node:test';
import { memory } from 'spanlight/backends';
import { RateLimiter } from 'spanlight/resilience';
import { capture } from '../helpers/capture.js';
import { listen } from '../helpers/net.js';

/** Gives a function that sends a request from an address. */
async function serve(t, ...limits) {
  const stack = limits.map(([name, limit]) =>
    RateLimiter.gcra(name, { limit, window: '1h', backend: memory() }).middleware(),
  );
  const server = createServer((request, response) => {
    request.ip = request.headers['x-forwarded-for'];
    const next = (at) => (stack[at] ? stack[at](request, response, () => next(at + 1)) : response.end());
    next(0);
  });
  const url = await listen(t, server);
  return (address) => fetch(url, { headers: { 'x-forwarded-for': address } });
}

test('the default key is the same for all the addresses that one client can choose, and differs between clients', async (t) => {
  capture(t);
  const get = await serve(t, ['api', 1]);
  const clients = [
    ['192.0.2.7', '192.0.2.7:5000', '192.0.2.7:5001'],
    ['192.0.2.8:5000'],
    [
      '2001:db8:1:1::1',
      '2001:DB8:1:1:ffff:0:0:2',
      '[2001:db8:1:1::3]:443',
      '2001:0db8:0001:0001::1.2.3.4',
      '2001:db8:1:1::5%eth0',
      '2001:db8:1:1::1:50001',
    ],
    ['2001:db8:1:2::1'],
    ['::ffff:192.0.2.9', '[::ffff:192.0.2.9]:80', '::ffff:192.0.2.9:81'],
    ['::ffff:192.0.2.10'],
    ['64:ff9b::c000:201'],
    ['64:ff9b::c000:202'],
    ['not:an:address'],
  ];
  for (const addresses of clients)
    for (const [at, address] of addresses.entries())
      assert.equal((await get(address)).status, at === 0 ? 200 : 429, address);
});

test('stacked limiters each appear in the headers, and the one with least left gives the single numbers', async (t) => {
  for (const limits of [
    [
      ['burst', 2],
      ['daily', 100],
    ],
    [
      ['daily', 100],
      ['burst', 2],
    ],
  ]) {
    const { headers } = await (await serve(t, ...limits))('192.0.2.1');
    assert.equal(headers.get('ratelimit-policy'), limits.map(([name, limit]) => `"${name}";q=${limit}`).join(', '));
    assert.deepEqual(
      headers.get('ratelimit').match(/"\w+";r=\d+/g),
      limits.map(([name, limit]) => `"${name}";r=${limit - 1}`),
    );
    assert.deepEqual([headers.get('x-ratelimit-limit'), headers.get('x-ratelimit-remaining')], ['2', '1']);
  }
});
