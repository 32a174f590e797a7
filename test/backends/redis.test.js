import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { RateLimiter } from 'spanlight/resilience';
import { needs, runApp } from '../helpers/app.js';
import { capture } from '../helpers/capture.js';
import { makeCertificate } from '../helpers/certificate.js';
import { eventually, freePort } from '../helpers/net.js';
import { startReceiver } from '../helpers/receiver.js';
import {
  backendFor,
  clientFor,
  loadStored,
  PASSWORD,
  REDIS,
  startCluster,
  startProxy,
  startRedis,
  startSentinel,
} from '../helpers/redis.js';

const limiterOn = (backend, options) => RateLimiter.gcra('api', { limit: 1000, window: '3650d', backend, ...options });
const callsOf = async (server, command) =>
  Number(new RegExp(`cmdstat_${command}:calls=(\\d+)`).exec(await server.call('info', 'commandstats'))?.[1] ?? 0);

for (const algorithm of ['gcra', 'slidingWindow']) {
  test(`four processes that share a ${algorithm} limit of 1,000 are granted exactly 1,000`, REDIS, async (t) => {
    const { url } = await startRedis(t);
    const source = `import { RateLimiter } from 'spanlight/resilience';
      const limiter = RateLimiter.${algorithm}('shared', { limit: 1000, window: '3650d' });
      let granted = 0;
      await Promise.all(Array.from({ length: 10 }, async () => { for (let i = 0; i < 60; i++) if ((await limiter.acquire()).allowed) granted++; }));
      console.log(granted);`;
    const env = { REDIS_URL: url, SPANLIGHT_REDIS_TIMEOUT: '20s', SPANLIGHT_LOG_LEVEL: 'error' };
    const runs = await Promise.all([1, 2, 3, 4].map(() => runApp(t, source, env, { args: [] })));
    assert.equal(
      runs.reduce((sum, { stdout }) => sum + Number(stdout), 0),
      1000,
    );
  });
}

test(
  'the connection is lazy and shared, a call is one command, and a flushed script is sent again',
  REDIS,
  async (t) => {
    const server = await startRedis(t);
    const backend = backendFor(t, { host: '127.0.0.1', port: server.port, db: 3, keyPrefix: 'mine:' });
    const limiters = [limiterOn(backend), RateLimiter.gcra('other', { limit: 1000, window: '1h', backend })];
    const clients = async () =>
      (await server.call('client', 'list'))
        .trim()
        .split('\n')
        .filter((line) => line.includes('db=3')).length;
    assert.equal(await clients(), 0);
    for (let round = 0; round < 5; round++) for (const limiter of limiters) await limiter.acquire('k');
    assert.deepEqual([await clients(), await callsOf(server, 'evalsha'), await callsOf(server, 'eval')], [1, 10, 1]);
    await server.call('script', 'flush');
    assert.equal((await limiters[0].acquire('k')).remaining, 994);
    assert.ok((await clientFor(t, server, { db: 3 }).pttl('mine:v1:bucket:api:1000/315360000000:k')) > 0);
  },
);

test('values of format 1 are read, and any other value is a fresh key', REDIS, async (t) => {
  const server = await startRedis(t);
  const backend = backendFor(t, { url: server.url });
  await loadStored(server);
  assert.equal((await RateLimiter.gcra('api:v2', { limit: 10, window: '1m', backend }).peek('ada')).remaining, 2);
  assert.equal(
    (await RateLimiter.slidingWindow('login', { limit: 10, window: '1m', backend }).peek('ada')).remaining,
    7,
  );
  await server.call(
    'mset',
    'spanlight:v1:bucket:api:1000/315360000000:a',
    'nonsense',
    'spanlight:v1:bucket:api:1000/315360000000:b',
    'x'.repeat(24),
  );
  await server.call('hset', 'spanlight:v1:bucket:api:1000/315360000000:c', 'x', 1);
  for (const key of 'abc') assert.equal((await limiterOn(backend).acquire(key)).remaining, 999);
});

const FAULTS = {
  killed: [(server) => server.kill(), (server) => server.restart()],
  frozen: [(server) => server.freeze(), (server) => server.thaw()],
};

for (const [fault, [cause, mend]] of Object.entries(FAULTS)) {
  for (const owner of ['our', "the application's"]) {
    test(
      `with Redis ${fault}, calls on ${owner} client end as failOpen says, and service recovers`,
      REDIS,
      async (t) => {
        const captured = capture(t);
        const server = await startRedis(t);
        const backend = backendFor(t, {
          timeout: '150ms',
          ...(owner === 'our' ? { url: server.url } : { client: clientFor(t, server) }),
        });
        const [strict, lenient] = [limiterOn(backend), limiterOn(backend, { failOpen: true })];
        await eventually(() => strict.acquire());
        await cause(server);
        // Redis stays as it is until these have all ended, so it is the deadline that ends them.
        for (let round = 0; round < 4; round++) {
          await assert.rejects(strict.acquire(), { code: 'SPANLIGHT_BACKEND_FAILED', reason: /timeout|unavailable/ });
          assert.equal((await lenient.acquire()).allowed, true);
        }
        assert.equal((await backend.health()).ok, false);
        assert.equal(captured.metric('spanlight.ratelimit.decisions', { outcome: 'failed_open' }).value, 4);
        assert.equal(captured.lines.length, 2);
        await mend(server);
        await eventually(() => strict.acquire());
      },
    );
  }
}

for (const owner of ['our', "the application's"]) {
  test(`a command that timed out on ${owner} client is never sent later`, REDIS, async (t) => {
    capture(t);
    const server = await startRedis(t);
    const proxy = await startProxy(t, server.port);
    const limiter = limiterOn(
      backendFor(t, { timeout: '150ms', ...(owner === 'our' ? { url: proxy.url } : { client: clientFor(t, proxy) }) }),
    );
    await eventually(() => limiter.peek());
    proxy.cut();
    for (let round = 0; round < 4; round++) await assert.rejects(limiter.acquire());
    proxy.mend();
    assert.equal((await eventually(() => limiter.peek())).remaining, 1000);
    await sleep(100);
    assert.deepEqual(await server.call('keys', '*'), []);
  });
}

test('an answer that arrived during a blocked event loop is no timeout', REDIS, async (t) => {
  const limiter = limiterOn(backendFor(t, { url: (await startRedis(t)).url, timeout: '200ms' }));
  await eventually(() => limiter.acquire());
  const answer = limiter.acquire();
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600);
  assert.equal((await answer).allowed, true);
});

test('a Sentinel failover is followed', REDIS, async (t) => {
  capture(t);
  const { master, options } = await startSentinel(t);
  const limiter = limiterOn(backendFor(t, { ...options, timeout: '500ms' }));
  await eventually(() => limiter.acquire());
  await master.kill();
  await assert.rejects(limiter.acquire());
  assert.equal((await eventually(() => limiter.acquire(), 60_000)).allowed, true);
});

test('keys spread over a Cluster, and a restarted node is used again', REDIS, async (t) => {
  capture(t);
  const { nodes, options } = await startCluster(t);
  const limiter = limiterOn(backendFor(t, { ...options, timeout: '500ms' }));
  const useAll = () => Promise.all(Array.from({ length: 30 }, (_, key) => limiter.acquire(key)));
  await eventually(useAll);
  for (const node of nodes) assert.ok((await node.call('dbsize')) > 0);
  await nodes[1].kill();
  await assert.rejects(useAll(), { code: 'SPANLIGHT_BACKEND_FAILED' });
  await nodes[1].restart();
  await eventually(useAll);
});

test('TLS works, and checks the certificate', needs('redis-server', 'openssl'), async (t) => {
  const { cert, paths } = await makeCertificate(t);
  const port = await freePort();
  await startRedis(t, {
    config: `tls-port ${port}\ntls-cert-file ${paths.cert}\ntls-key-file ${paths.key}\ntls-auth-clients no`,
  });
  const url = `rediss://127.0.0.1:${port}`;
  assert.equal((await backendFor(t, { url, tls: { ca: cert } }).health()).ok, true);
  assert.match((await backendFor(t, { url }).health()).error, /self-signed/);
});

test('a wrong password or database is named, and no password reaches an error or a log', REDIS, async (t) => {
  const { lines } = capture(t);
  const server = await startRedis(t, { password: PASSWORD });
  const backend = backendFor(t, { url: `redis://:hunter2-wrong@${server.address}` });
  const error = await limiterOn(backend)
    .acquire()
    .catch((thrown) => thrown);
  assert.match(error.message, /WRONGPASS/);
  assert.doesNotMatch(
    inspect([error, lines, backend, limiterOn(backend), await backend.health()], { depth: 20, showHidden: true }),
    /hunter2/,
  );
  assert.match((await backendFor(t, { url: `${server.url}/99` }).health()).error, /DB index is out of range/);
});

const SCRIPT = `import { span } from 'spanlight'; import { RateLimiter } from 'spanlight/resilience';
  const limiter = RateLimiter.gcra('a', { limit: 99, window: '1m', failOpen: true });
  await span('job', async () => { for (let key = 0; key < 10; key++) await limiter.acquire('user-' + key); });`;

const LOCATIONS = {
  standalone: async (t) => ({
    REDIS_HOST: '127.0.0.1',
    REDIS_PORT: `tcp://${(await startRedis(t, { password: PASSWORD })).address}`,
    REDIS_PASSWORD: PASSWORD,
  }),
  Sentinel: async (t) => ({
    SPANLIGHT_REDIS_SENTINELS: (await startSentinel(t)).options.sentinels[0],
    SPANLIGHT_REDIS_MASTER_NAME: 'main',
    SPANLIGHT_REDIS_PASSWORD: PASSWORD,
    SPANLIGHT_REDIS_SENTINEL_PASSWORD: 'sentry',
  }),
  Cluster: async (t) => ({
    SPANLIGHT_REDIS_CLUSTER: (await startCluster(t)).options.cluster[0],
    SPANLIGHT_REDIS_PASSWORD: PASSWORD,
  }),
  'a dead server': async () => ({ REDIS_URL: `redis://127.0.0.1:${await freePort()}` }),
};

for (const [kind, locate] of Object.entries(LOCATIONS)) {
  test(
    `a script that used ${kind} from the environment ends by itself, and no key is in a span`,
    { ...REDIS, timeout: 90_000 },
    async (t) => {
      const receiver = await startReceiver(t);
      const { code, stderr } = await runApp(t, SCRIPT, {
        ...receiver.env,
        ...(await locate(t)),
        NODE_ENV: 'production',
        SPANLIGHT_REDIS_TIMEOUT: '10s',
      });
      assert.deepEqual([code, stderr, receiver.spans.map(({ name }) => name)], [0, '', ['job']]);
      assert.equal(
        receiver.point('spanlight.ratelimit.decisions', {
          outcome: kind === 'a dead server' ? 'failed_open' : 'allowed',
        }).asDouble,
        10,
      );
      assert.doesNotMatch(JSON.stringify(receiver.spans), /user-/);
    },
  );
}

test('a Redis so slow that the first call runs out of time keeps its connection', REDIS, async (t) => {
  capture(t);
  const proxy = await startProxy(t, (await startRedis(t)).port, 200);
  const limiter = limiterOn(backendFor(t, { url: proxy.url, timeout: '1s' }));
  assert.equal((await eventually(() => limiter.acquire())).allowed, true);
});

test('after a thousand timeouts calls fail at once, until one finds Redis back', REDIS, async (t) => {
  capture(t);
  const server = await startRedis(t);
  const client = clientFor(t, server, { autoResendUnfulfilledCommands: false });
  const limiter = limiterOn(backendFor(t, { client, timeout: '300ms' }));
  await eventually(() => limiter.acquire());
  server.freeze();
  const round = async (calls) =>
    (await Promise.allSettled(Array.from({ length: calls }, () => limiter.acquire()))).map(
      ({ reason }) => reason.reason,
    );
  await round(1500);
  assert.deepEqual(await round(3), ['timeout', 'unavailable', 'unavailable']);
  await server.restart();
  await eventually(() => limiter.acquire());
});
