import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { memcached } from 'spanlight/backends';
import { asBackendError } from '../../src/backends/errors.js';
import { runApp } from '../helpers/app.js';
import { closing } from '../helpers/cache-backends.js';
import { MEMCACHED, startMemcached } from '../helpers/memcached.js';
import { eventually } from '../helpers/net.js';

const [DAY, LIMIT] = [86_400_000, 10_000];
const value = Buffer.from('value');
const backendOn = (t, servers, options) =>
  closing(t, memcached({ servers: servers.map(({ address }) => address), timeout: LIMIT, ...options }));
const statOf = async (server, name) => Number(new RegExp(`STAT ${name} (\\d+)`).exec(await server.call('stats'))[1]);

/** A server that calls `answer` with the socket and the text of each chunk that it gets. */
async function startScripted(t, answer) {
  const server = createServer({ noDelay: true }, (socket) =>
    socket.on('error', () => {}).on('data', (chunk) => answer(socket, chunk.toString())),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close());
  return { address: `127.0.0.1:${server.address().port}` };
}

test('no key or value is read as a command, and prefixes keep values apart', MEMCACHED, async (t) => {
  const server = await startMemcached(t);
  const [{ cache }, other] = [backendOn(t, [server], { keyPrefix: 'p'.repeat(100) }), backendOn(t, [server])];
  const text = '\r\nflush_all\r\n';
  await cache.set('k', value, DAY, LIMIT);
  await cache.set(text.repeat(100), Buffer.from(text), DAY, LIMIT);
  assert.deepEqual([await cache.get('k', LIMIT), await other.cache.get('k', LIMIT)], [value, undefined]);
  assert.deepEqual([await statOf(server, 'cmd_flush'), await statOf(server, 'curr_items')], [0, 2]);
});

test('bad options are refused', () => {
  for (const options of [
    { servers: undefined },
    { servers: [] },
    { servers: 'no port' },
    { keyPrefix: 'a b' },
    { keyPrefix: 'p'.repeat(101) },
    { maxItemBytes: 100 },
  ])
    assert.throws(() => memcached({ servers: '127.0.0.1:1', ...options }), { code: 'SPANLIGHT_INVALID_CONFIG' });
});

test('the largest value is stored, and a larger one is refused without upsetting the others', MEMCACHED, async (t) => {
  const { cache } = backendOn(t, [await startMemcached(t)], { keyPrefix: 'p'.repeat(100) });
  const largest = Buffer.alloc(cache.maxValueBytes, 'get k\r\n');
  await cache.set('k', largest, DAY, LIMIT);
  const [refused, found] = await Promise.allSettled([
    cache.set('j', Buffer.alloc(2 ** 20, 'get k\r\n'), DAY, LIMIT),
    cache.get('k', LIMIT),
  ]);
  assert.equal(refused.reason.reason, 'refused');
  assert.match(refused.reason.message, /too large/);
  assert.ok(found.value.equals(largest));
});

test('a time to live on either side of 30 days is the one that the server keeps', MEMCACHED, async (t) => {
  const server = await startMemcached(t);
  const { cache } = backendOn(t, [server], { keyPrefix: '' });
  const name = '8254c329a92850f6d539dd376f4816ee2764517da5e0235514af433164480d7a';
  async function secondsLeft(ttlMs) {
    await cache.set('k', value, ttlMs, LIMIT);
    return Number(/ t(-?\d+)/.exec(await server.call(`mg ${name} t`))[1]);
  }
  for (const ttlMs of [DAY, 30 * DAY - 1000, 30 * DAY, 365 * DAY])
    assert.ok(Math.abs((await secondsLeft(ttlMs)) - ttlMs / 1000) < 30, `${ttlMs}`);
  assert.deepEqual([await secondsLeft(36_500 * DAY), await secondsLeft(Infinity)], [-1, -1]);
});

test('keys spread over the servers whatever their order, and a dead one fails only its own', MEMCACHED, async (t) => {
  const servers = [await startMemcached(t), await startMemcached(t)];
  const [one, other] = [backendOn(t, servers), backendOn(t, servers.toReversed())];
  const keys = Array.from({ length: 200 }, (_, at) => `${at}`);
  await Promise.all(keys.map((key) => one.cache.set(key, value, DAY, LIMIT)));
  const found = async () =>
    (await Promise.allSettled(keys.map((key) => other.cache.get(key, LIMIT)))).filter((each) => each.value).length;
  const share = await statOf(servers[0], 'curr_items');
  assert.ok(share > 50 && share < 150);
  assert.equal(await found(), 200);
  await servers[1].kill();
  assert.deepEqual([await found(), (await other.health()).ok], [share, false]);
});

test('a health check that one server fails leaves the connections to the others', async (t) => {
  const sockets = new Set();
  const good = await startScripted(t, (socket) => (sockets.add(socket), socket.write('VERSION 1\r\n')));
  const backend = backendOn(t, [good, await startScripted(t, () => {})], { timeout: 500 });
  for (let round = 0; round < 2; round++) assert.equal((await backend.health()).ok, false);
  assert.equal(sockets.size, 1);
});

for (const [fault, cause, mend] of [
  ['killed', 'kill', 'restart'],
  ['frozen', 'freeze', 'thaw'],
]) {
  test(`with memcached ${fault}, operations end, and service recovers`, MEMCACHED, async (t) => {
    const server = await startMemcached(t);
    const backend = backendOn(t, [server], { timeout: 150 });
    await eventually(() => backend.cache.set('k', value, DAY, LIMIT));
    await server[cause]();
    await eventually(async () => !(await backend.health()).ok);
    // The server stays as it is until these have ended, so it is the deadline that ends them.
    for (let round = 0; round < 3; round++)
      await assert.rejects(backend.cache.get('k', LIMIT), {
        code: 'SPANLIGHT_BACKEND_FAILED',
        reason: /timeout|unavailable/,
      });
    await server[mend]();
    await eventually(() => backend.cache.set('j', Buffer.from('new'), DAY, LIMIT));
    assert.equal(`${await eventually(() => backend.cache.get('j', LIMIT))}`, 'new');
  });
}

test('a write that failed while the server was down is not sent later', MEMCACHED, async (t) => {
  const server = await startMemcached(t);
  const backend = backendOn(t, [server]);
  await server.kill();
  await assert.rejects(backend.cache.set('k', value, DAY, LIMIT), { reason: 'unavailable', message: /ECONNREFUSED/ });
  await server.restart();
  await eventually(async () => (await backend.health()).ok);
  assert.equal(await statOf(server, 'cmd_set'), 0);
});

test('a host that refuses on each of its addresses gives a reason', () => {
  assert.match(asBackendError(Object.assign(new AggregateError([]), { code: 'ECONNREFUSED' })).message, /ECONNREFUSED/);
});

for (const size of [1, 2, 7, 1000]) {
  test(`replies that come in chunks of ${size} reach their callers`, async (t) => {
    const replies = 'VALUE k 0 7\r\n\r\nEND\r\n\r\nEND\r\nEND\r\nVALUE k 0 0\r\n\r\nEND\r\nNOT_STORED\r\n';
    const server = await startScripted(t, async (socket, text) => {
      if (!text.includes('add ')) return;
      for (let at = 0; at < replies.length; at += size) await sleep(1, socket.write(replies.slice(at, at + size)));
    });
    const { cache } = backendOn(t, [server]);
    assert.deepEqual(
      await Promise.all([...['a', 'b', 'c'].map((key) => cache.get(key, LIMIT)), cache.add('d', value, DAY, LIMIT)]),
      [Buffer.from('\r\nEND\r\n'), undefined, Buffer.alloc(0), false],
    );
  });
}

test('a reply that is not of the protocol is a failure, never a value', async (t) => {
  for (const reply of [
    'HTTP/1.1 400 Bad Request\r\n',
    'x'.repeat(2000),
    'VALUE k 0 99999999999\r\n',
    'VALUE k 0 1\r\nlonger\r\nEND\r\n',
  ]) {
    const { cache } = backendOn(t, [await startScripted(t, (socket) => socket.write(reply))]);
    await assert.rejects(cache.get('k', LIMIT), { reason: /refused|unavailable/ });
  }
});

test('a script that has finished exits without close(), and not before', MEMCACHED, async (t) => {
  const source = `import { memcached } from 'spanlight/backends';
    const { cache } = memcached({ timeout: '20s' });
    await cache.set('k', Buffer.from('v'), 1e6, 2e4);
    console.log(String(await cache.get('k', 2e4)));`;
  const env = { SPANLIGHT_MEMCACHED_SERVERS: (await startMemcached(t)).address };
  const { code, stdout, stderr } = await runApp(t, source, env, { args: [] });
  assert.deepEqual([code, stdout, stderr], [0, 'v\n', '']);
});
