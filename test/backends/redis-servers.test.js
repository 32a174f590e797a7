// Redis as it is really run: behind a proxy, on a socket, with a narrow ACL, or with its memory full.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { redis } from 'spanlight/backends';
import { Cache, cache } from 'spanlight/cache';
import { RateLimiter } from 'spanlight/resilience';
import { Lock } from 'spanlight/sync';
import { describeFailure } from '../../src/backends/redis/failures.js';
import { launch, needs, scratch } from '../helpers/app.js';
import { errors } from '../helpers/cache.js';
import { capture, setEnv } from '../helpers/capture.js';
import { eventually, freePort } from '../helpers/net.js';
import { backendFor, PASSWORD, REDIS, startCluster, startProxy, startRedis } from '../helpers/redis.js';
import { read } from '../helpers/shipped.js';

const block = (milliseconds) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);

/** Every operation of each primitive, by its row in the manual's table of ACLs. */
const USES = {
  async Caches(backend, { canScan = true } = {}) {
    const [here, there] = [1, 2].map(
      () => new Cache('c', { backend, timeout: '10s', adaptiveTimeout: false, l1Ttl: canScan ? '1h' : 1 }),
    );
    assert.equal(await here.getOrSet('a', () => 1, { tags: ['t'] }), 1);
    assert.equal(await there.get('a'), 1);
    assert.equal(await here.set('b', 2), true);
    await here.deleteByTag('t');
    await eventually(async () => !(await there.has('a')), 4000);
    await here.delete('b');
    if (canScan) await Promise.all([here.deleteByPattern('*'), here.clear()]);
  },
  async 'Locks, elections and tasks'(backend) {
    const lock = new Lock('l', { backend });
    await lock.run(() => {});
    const lease = await lock.acquire();
    await lease.extend();
    assert.equal(await lease.owned(), true);
    await lease.release();
  },
  async 'Rate limiters'(backend) {
    for (const algorithm of ['gcra', 'slidingWindow']) {
      const limiter = RateLimiter[algorithm]('r', { backend, limit: 2, window: '1h' });
      await limiter.acquire();
      assert.equal((await limiter.peek()).remaining, 1);
      await limiter.reset();
    }
  },
};

const aclOf = (row) =>
  new RegExp(`^\\| ${row} \\| \`(.*?)\``, 'm').exec(read('docs/backends.md'))[1].replaceAll('\\', '').split(' ');
const addUser = (server, name, rules) => server.call('acl', 'setuser', name, 'reset', 'on', '>secret', ...rules);

for (const [primitive, use] of Object.entries(USES)) {
  test(
    `${primitive} work with just the manual's ACL, and health() names each command that is taken from it`,
    REDIS,
    async (t) => {
      const telemetry = capture(t);
      const server = await startRedis(t, { password: PASSWORD });
      const rules = [...aclOf('Every primitive'), ...aclOf(primitive)];
      await addUser(server, 'app', rules);
      const backend = backendFor(t, { url: `redis://app:secret@${server.address}` });
      await use(backend);
      const { ok, warning } = await backend.health();
      assert.deepEqual(
        [ok, warning, await server.call('acl', 'log'), telemetry.lines, telemetry.warnings],
        [true, undefined, [], [], []],
      );

      for (const rule of rules.filter((each) => each.startsWith('+'))) {
        await server.call('acl', 'setuser', 'app', rule.replace('+', '-'));
        const health = await backend.health();
        assert.match(health.error ?? health.warning, new RegExp(`\\b${rule.slice(1)}\\b`, 'i'));
        assert.equal(health.ok, /scan|publish|subscribe/.test(rule), rule);
        await server.call('acl', 'setuser', 'app', rule);
      }
    },
  );
}

test("all primitives work on a Cluster with just the manual's ACL", REDIS, async (t) => {
  const { nodes, options } = await startCluster(t);
  const rules = ['Every primitive', 'On a Cluster', ...Object.keys(USES)].flatMap(aclOf);
  for (const node of nodes) await addUser(node, 'app', rules);
  const backend = backendFor(t, { ...options, username: 'app', password: 'secret' });
  for (const use of Object.values(USES)) await use(backend);
  for (const node of nodes) assert.deepEqual(await node.call('acl', 'log'), []);
});

test('before any primitive is used, health() fails only if none could work', REDIS, async (t) => {
  const server = await startRedis(t, { config: 'rename-command UNLINK ""' });
  const health = await backendFor(t, { url: server.url }).health();
  assert.deepEqual([health.ok, health.warning.split(': ')[1]], [true, 'caches need UNLINK.']);
  await addUser(server, 'app', ['+@all', '~other:*']);
  assert.match(
    (await backendFor(t, { url: `redis://app:secret@${server.address}` }).health()).error,
    /access to their keys/,
  );
});

test('health() says when a server refuses writes', REDIS, async (t) => {
  const server = await startRedis(t, { config: 'maxmemory 1' });
  const health = () => backendFor(t, { url: server.url }).health();
  assert.match((await health()).warning, /locks and elections need writes, which it refuses with OOM/);
  await server.call('config', 'set', 'maxmemory', 0);
  await server.call('replicaof', '127.0.0.1', (await startRedis(t)).port);
  assert.match((await health()).error, /READONLY/);
});

test('a server without INFO works, by every kind of URL', REDIS, async (t) => {
  const socket = join(scratch(t), 'redis.sock');
  const server = await startRedis(t, { password: PASSWORD, config: `rename-command INFO ""\nunixsocket ${socket}` });
  const secret = encodeURIComponent(PASSWORD);
  const urls = [
    `${server.url.replace('redis', 'valkey')}/2`,
    `unix://:${secret}@${socket}?db=2`,
    `redis+unix://${socket}?db=2&password=${secret}`,
  ];
  for (const [at, url] of urls.entries()) {
    const limiter = RateLimiter.gcra('r', { backend: backendFor(t, { url }), limit: 9, window: '1h' });
    assert.equal((await limiter.acquire()).remaining, 8 - at);
  }
});

test(
  'every primitive works through twemproxy, which hangs up on commands that it lacks',
  needs('redis-server', '/usr/sbin/nutcracker'),
  async (t) => {
    const { warnings } = capture(t);
    const [server, port] = [await startRedis(t), await freePort()];
    const cwd = scratch(t, {
      'proxy.yml': `pool:\n  listen: 127.0.0.1:${port}\n  redis: true\n  servers:\n    - ${server.address}:1\n`,
    });
    launch(t, '/usr/sbin/nutcracker', ['-c', 'proxy.yml', '-a', '127.0.0.1', '-s', await freePort()], { cwd });
    const backend = backendFor(t, { host: '127.0.0.1', port });
    await eventually(async () => (await backend.health()).ok);
    for (const use of Object.values(USES)) await use(backend, { canScan: false });
    assert.match(warnings.join(), /cannot tell other processes of invalidations/);
  },
);

test('a set that Redis refuses for lack of memory removes the old value everywhere', REDIS, async (t) => {
  capture(t);
  const server = await startRedis(t);
  const [here, there] = [1, 2].map(
    () => new Cache('c', { backend: backendFor(t, { url: server.url }), timeout: '10s' }),
  );
  await here.set('k', 'old');
  assert.equal(await there.get('k'), 'old');
  await server.call('config', 'set', 'maxmemory', 1);
  assert.equal(await here.set('k', 'new'), false);
  assert.deepEqual(await server.call('keys', '*entry*'), []);
  await eventually(async () => (await there.get('k')) === undefined, 4000);
});

test(
  'a set that the breaker skips still invalidates, and one in an outage says so and invalidates afterwards',
  REDIS,
  async (t) => {
    const telemetry = capture(t);
    const server = await startRedis(t);
    const proxy = await startProxy(t, server.port);
    const backend = backendFor(t, { url: proxy.url });
    const [first, second] = ['first', 'second'].map((name) => new Cache(name, { backend, timeout: '10s' }));
    for (const each of [first, second]) await each.set('k', 'old');
    proxy.close();
    for (let miss = 0; miss < 6; miss++) await first.get('other');
    assert.equal(await second.set('k', 'new'), false);
    assert.equal(errors(telemetry, 'second', 'invalidation'), 1);
    await proxy.open();
    await eventually(async () => (await backend.health()).ok);
    await first.set('k', 'new');
    assert.equal(await new Cache('first', { backend }).get('k').then((value) => value === 'old'), false);
    await eventually(async () => (await server.call('keys', '*second:entry*')).length === 0);
  },
);

test('a REDIS_URL that cannot be read fails neither cached calls nor a limiter that fails open', async (t) => {
  const { warnings } = capture(t);
  setEnv(t, { REDIS_URL: 'redis-sentinel://:hunter2@a,b/main' });
  const double = cache(async (n) => 2 * n, { name: 'double' });
  assert.deepEqual([await double(2), await double(2), double.info().hits], [4, 4, 1]);
  await assert.rejects(double.invalidate(2), { reason: 'unavailable', message: /REDIS_URL must be a URL/ });
  assert.equal((await RateLimiter.gcra('r', { limit: 1, window: '1h', failOpen: true }).acquire()).allowed, true);
  await assert.rejects(new Lock('l').acquire(), /REDIS_URL must be a URL/);
  assert.match(warnings.join(), /REDIS_URL must be a URL/);
  assert.doesNotMatch(warnings.join(), /hunter2/);
});

test('a client of node-redis is refused with a message that names ioredis', () => {
  const client = { connect() {}, sendCommand() {}, evalSha() {} };
  assert.throws(() => redis({ client }), /must be an ioredis Redis or Cluster\. This is a client of node-redis/);
});

test("Redis's error text brings no key into an error or a log", REDIS, async (t) => {
  const { lines } = capture(t);
  const server = await startRedis(t, { config: 'rename-command UNLINK ""\nrename-command EVALSHA ""' });
  const backend = backendFor(t, { url: server.url });
  const calls = [
    new Cache('c', { backend }).delete('ada@example.com'),
    RateLimiter.gcra('r', { backend, limit: 1, window: '1h' }).acquire('ada@example.com'),
  ];
  const thrown = await Promise.all(calls.map((call) => call.catch((error) => error)));
  assert.match(thrown.join(), /unknown command 'unlink'.*unknown command 'evalsha'/);
  assert.doesNotMatch(inspect([thrown, lines], { depth: 9 }), /ada@/);

  const key = 'spanlight:v1:bucket:r:ada@example.com';
  for (const text of [
    `NOPERM User app has no permissions to access the '${key}' key`,
    'ERR unknown command `del`, with args beginning with: `x:ada@`',
    `ERR bad key ${key.slice(0, 28)}`,
  ])
    assert.doesNotMatch(describeFailure(new Error(text), [key], []).message, /ada@/);
});

test('a blocked event loop times out neither a Cluster nor a large read', REDIS, async (t) => {
  const backend = backendFor(t, { ...(await startCluster(t)).options, timeout: '400ms' });
  const value = Buffer.alloc(12_000_000, 'x');
  await eventually(() => backend.cache.set('large', value, 60_000, Infinity));
  const reading = backend.cache.get('large', Infinity);
  block(1200);
  assert.equal((await reading).length, value.length);
});
