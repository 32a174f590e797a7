import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { customBackend } from 'spanlight/backends';
import { Cache, cache } from 'spanlight/cache';
import { startApp } from '../helpers/app.js';
import { mapDriver } from '../helpers/cache-backends.js';
import { errors, source } from '../helpers/cache.js';
import { capture, fakeTime } from '../helpers/capture.js';
import { eventually } from '../helpers/net.js';
import { backendFor, REDIS, startProxy, startRedis } from '../helpers/redis.js';

const PATIENT = { timeout: '10s', adaptiveTimeout: false };

/** A process that knows of Redis from REDIS_URL alone, and meets the others through `data`. */
function start(t, { url }, body) {
  const app = `import { setTimeout as sleep } from 'node:timers/promises';
    import { Redis } from 'ioredis'; import { cache } from 'spanlight/cache';
    const data = new Redis(process.env.REDIS_URL);
    const options = { name: 'shared', ...${JSON.stringify(PATIENT)} };
    const say = (fields) => console.log(JSON.stringify(fields));
    const until = async (key, count = 1) => { while (await data.get(key) < count) await sleep(5); };
    ${body}
    data.disconnect();`;
  return startApp(t, app, { REDIS_URL: url, SPANLIGHT_REDIS_TIMEOUT: '10s' }, { args: [] });
}

for (const [preset, loads] of Object.entries({ production: 1, minimal: 4 })) {
  test(`${preset}: four processes of 250 callers on a cold key make ${loads} load(s)`, REDIS, async (t) => {
    const server = await startRedis(t);
    // The load outlasts the lock, which has to be renewed.
    const body = `const get = cache.${preset}(async () => { const n = await data.incr('loads'); await sleep(2500); return n; }, { ...options, lockDuration: '1500ms' });
      await data.incr('ready'); await until('ready', 4);
      say({ values: await Promise.all(Array.from({ length: 250 }, () => get('cold'))) });`;
    const runs = await Promise.all([1, 2, 3, 4].map(() => start(t, server, body).ended));
    const values = runs.flatMap((run) => run.lines()[0].values);
    assert.deepEqual(
      [values.length, new Set(values).size, Number(await server.call('get', 'loads'))],
      [1000, loads, loads],
    );
    assert.deepEqual(await server.call('keys', '*:[cl][lo][ac][ik]*'), []);
  });
}

test('when the loading process dies, another takes over', REDIS, async (t) => {
  const server = await startRedis(t);
  const loader = (work) =>
    `say({ value: await cache(async () => ${work}, { ...options, lockDuration: '500ms', lockWait: '1h' })(1) });`;
  const first = start(t, server, loader("data.set('loading', 1).then(() => sleep(1e6))"));
  await eventually(() => server.call('get', 'loading'));
  const second = start(t, server, loader("'second'"));
  await sleep(1000);
  await first.stop('SIGKILL');
  assert.deepEqual((await second.ended).lines(), [{ value: 'second' }]);
});

test('a load in a frozen process stores nothing after another process has invalidated', REDIS, async (t) => {
  const server = await startRedis(t);
  const backend = backendFor(t, { url: server.url });
  const here = cache(() => 'new', { name: 'shared', backend, key: String, tags: ['t'], ...PATIENT });
  const ways = [(id) => here.invalidate(id), () => here.deleteByTag('t'), () => here.deleteByPattern('*'), here.clear];
  const body = `const get = cache(async (id) => { await data.incr('loading'); await until('go', id + 1); return 'old'; }, { ...options, key: String, tags: ['t'], lock: false });
    for (let id = 0; id < 4; id++) { say({ value: await get(id) }); await until('next', id + 1); }`;
  const slow = start(t, server, body);
  for (const [id, invalidate] of ways.entries()) {
    await eventually(async () => (await server.call('get', 'loading')) > id);
    slow.child.kill('SIGSTOP');
    await invalidate(id);
    await server.call('incr', 'go');
    slow.child.kill('SIGCONT');
    await eventually(() => slow.lines().length > id);
    assert.deepEqual([slow.lines()[id].value, await here(id)], ['old', 'new']);
    await server.call('incr', 'next');
  }
});

test('racing readers and writers in four processes leave no old value behind', REDIS, async (t) => {
  const server = await startRedis(t);
  const body = `const load = async (id) => { const value = Number(await data.get('row' + id)); await sleep(Math.random() * 3); return value; };
    const get = cache(load, { ...options, tags: (id) => ['row' + id], maxEntries: 0 });
    await data.incr('ready'); await until('ready', 4);
    let old = 0;
    for (let n = 0; n < 150; n++) {
      const id = n % 2;
      const reading = get(1 - id);
      const written = await data.incr('row' + id);
      await [() => get.invalidate(id), () => get.deleteByTag('row' + id), () => get.clear()][n % 3]();
      if (await get(id) < written) old++;
      await reading;
    }
    say({ old });`;
  const runs = await Promise.all([1, 2, 3, 4].map(() => start(t, server, body).ended));
  assert.deepEqual(
    runs.flatMap((run) => run.lines()),
    Array(4).fill({ old: 0 }),
  );
});

test('L1 is dropped after a gap in the messages', REDIS, async (t) => {
  capture(t);
  const server = await startRedis(t);
  const proxy = await startProxy(t, server.port);
  const cut = new Cache('gap', { backend: backendFor(t, { url: proxy.url }), l1Ttl: '1h', ...PATIENT });
  await cut.set('a', 1);
  proxy.cut();
  await new Cache('gap', { backend: backendFor(t, { url: server.url }), ...PATIENT }).delete('a');
  assert.equal(await cut.get('a'), 1);
  proxy.mend();
  await eventually(() => cut.info().size === 0);
});

for (const [fault, mend] of [
  ['kill', 'restart'],
  ['freeze', 'thaw'],
]) {
  test(`${fault} Redis under load: no call fails, a deletion says that it did, and L2 comes back`, REDIS, async (t) => {
    const telemetry = capture(t);
    const server = await startRedis(t);
    const backend = backendFor(t, { url: server.url, timeout: '300ms' });
    const get = cache(async (id) => id, { name: fault, backend, maxEntries: 10, timeout: '300ms' });
    let [isRunning, calls] = [true, 0];
    t.after(() => (isRunning = false));
    const callers = Array.from({ length: 20 }, async () => {
      for (let id = 0; isRunning; id = calls++ % 200) assert.equal(await sleep(2).then(() => get(id)), id);
    });
    const l2Hits = () =>
      telemetry.metric('spanlight.cache.requests', { 'cache.name': fault, 'cache.result': 'l2_hit' }).value;
    await eventually(() => l2Hits() > 100);
    await server[fault]();
    const before = calls;
    await eventually(() => calls > before + 1000);
    await assert.rejects(get.clear(), { code: 'SPANLIGHT_BACKEND_FAILED' });
    assert.ok(errors(telemetry, fault, 'backend') > 0);
    await server[mend]();
    const hits = l2Hits();
    await eventually(() => l2Hits() > hits + 100);
    isRunning = false;
    await Promise.all(callers);
  });
}

test('a silent backend costs a call one deadline, adapted to its p99, and then none', async (t) => {
  capture(t);
  const { pass } = fakeTime(t);
  const driver = mapDriver();
  let isSilent = false;
  const backend = customBackend({ ...driver, get: (key) => (isSilent ? new Promise(() => {}) : driver.get(key)) });
  async function waits(preset) {
    const store = new Cache('silent', { backend, preset, maxEntries: 0 });
    isSilent = false;
    for (let n = 0; n < 250; n++) await store.getOrSet('a', () => 1);
    isSilent = true;
    const times = [];
    while (times.length < 4) {
      let isDone = false;
      const start = Date.now();
      store.getOrSet('a', () => 1).then(() => (isDone = true));
      for (await pass(0); !isDone; await pass(0)) await pass(100);
      times.push(Date.now() - start);
    }
    return times;
  }
  assert.deepEqual(
    [await waits('production'), await waits('minimal')],
    [
      [100, 100, 400, 0],
      [1000, 1000, 1000, 1000],
    ],
  );
});

test('an L2 hit is one command, and 100,000 entries are cleared in small steps', REDIS, async (t) => {
  const server = await startRedis(t);
  const open = (name) => new Cache(name, { backend: backendFor(t, { url: server.url }), maxEntries: 0, ...PATIENT });
  const commands = async (work) => {
    await server.call('config', 'resetstat');
    await work();
    const stats = [...(await server.call('info', 'commandstats')).matchAll(/cmdstat_(\w+):calls=(\d+)/g)];
    return Object.fromEntries(
      stats.filter(([, name]) => !/^(ping|client|info)$/.test(name)).map(([, name, calls]) => [name, Number(calls)]),
    );
  };
  const [big, other] = [open('big'), open('big2')];
  await Promise.all([big.set('a', 1), other.set('a', 1)]);
  assert.deepEqual(await commands(() => big.get('a')), { get: 1 });

  const [name] = await server.call('keys', '*:big:entry:*');
  const copies =
    "local v = redis.call('get', KEYS[1]) for n = 2, 100000 do redis.call('set', (string.gsub(KEYS[1], '{k:a}', '{k:' .. n .. '}')), v) end";
  await server.call('eval', copies, 1, name);
  assert.equal(await big.get('99999'), 1);
  const { scan, ...rest } = await commands(() => open('big').clear());
  assert.deepEqual([scan >= 90, Object.keys(rest).sort()], [true, ['publish', 'unlink']]);
  assert.deepEqual([await server.call('keys', '*:big:*'), await other.get('a')], [[], 1]);
});

test('a Redis that forbids messages still caches and invalidates', REDIS, async (t) => {
  const { warnings } = capture(t);
  const server = await startRedis(t, { config: 'user default on nopass ~* resetchannels +@all' });
  const db = source();
  const get = cache(db.load, { name: 'mute', backend: backendFor(t, { url: server.url }), ...PATIENT });
  for (const step of [get, get, get.invalidate, get]) await step(1);
  assert.deepEqual([db.calls, /cannot tell other processes/.test(warnings.join())], [2, true]);
});
