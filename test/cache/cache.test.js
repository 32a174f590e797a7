import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { memory } from 'spanlight/backends';
import { Cache, CacheWarmer } from 'spanlight/cache';
import { runApp } from '../helpers/app.js';
import { capture, fakeTime } from '../helpers/capture.js';

const keysOf = async (store, keys) => [...(await store.getMany([...keys])).keys()].join('');

test('each entry lives for its own time, and L1 no longer than L2', async (t) => {
  const { pass } = fakeTime(t);
  const backend = memory();
  const [here, there] = [1, 2].map(() => new Cache('times', { backend, ttl: '40d' }));
  await here.set('a', undefined, { ttl: '10s' });
  await here.set('b', 1);
  await pass(9000);
  assert.deepEqual([await there.has('a'), await keysOf(there, 'abc')], [true, 'ab']);
  await pass(1000);
  assert.deepEqual([await there.has('a'), await keysOf(there, 'ab'), await keysOf(here, 'ab')], [false, 'b', 'b']);
});

test('a tag outlives its longest entry', async (t) => {
  const { pass } = fakeTime(t);
  const store = new Cache('lasting', { backend: memory() });
  await store.set('a', 1, { ttl: '1s', tags: ['t'] });
  await store.set('b', 1, { ttl: '10d', tags: ['t'] });
  await pass(9 * 86_400_000);
  assert.equal(await store.get('b'), 1);
});

test('jitter spreads the expiry of loaded values, and never lengthens it', async (t) => {
  const { pass } = fakeTime(t);
  const store = new Cache('jitter', { ttl: '100s' });
  const keys = Array.from({ length: 200 }, (_, at) => String(at));
  for (const key of keys) await store.getOrSet(key, () => 1);
  const left = async (time) => (await pass(time), (await store.getMany(keys)).size);
  const [early, middle, late] = [await left(89_999), await left(5000), await left(5001)];
  assert.deepEqual([early, middle > 0 && middle < 200, late], [200, true, 0]);
});

for (const [eviction, survivors] of Object.entries({ lru: 'acd', lfu: 'abd', fifo: 'bcd' })) {
  test(`${eviction} eviction`, async () => {
    const store = new Cache('evicting', { maxEntries: 3, eviction });
    for (const key of 'abc') await store.set(key, 1);
    for (const key of 'bbbcaa') await store.get(key);
    await store.set('d', 1);
    assert.deepEqual([await keysOf(store, 'abcd'), store.info().evictions], [survivors, 1]);
  });
}

test('lfu keeps many hot entries through a scan', async () => {
  const store = new Cache('scan', { maxEntries: 100, eviction: 'lfu' });
  const hot = Array.from({ length: 50 }, (_, at) => `hot-${at}`);
  for (const key of [...hot, ...hot]) await store.getOrSet(key, () => 1);
  for (let at = 0; at < 1000; at++) await store.set(`cold-${at}`, 1);
  assert.ok((await store.getMany(hot)).size >= 45);
});

test('L1 is bounded by bytes, and a value that is too large leaves no older one', async () => {
  const store = new Cache('bytes', { maxBytes: 35_000 });
  for (const key of 'abcde') await store.set(key, 'x'.repeat(10_000));
  assert.deepEqual([await keysOf(store, 'abcde'), store.info().bytes <= 35_000], ['cde', true]);
  await store.set('e', 'x'.repeat(40_000));
  assert.equal(await keysOf(store, 'abcde'), 'cd');
});

test('calls that are not awaited end as the last of them says', async () => {
  const backend = memory();
  const [here, there] = [1, 2].map(() => new Cache('order', { backend }));
  await Promise.all([
    here.set('a', 1),
    here.set('a', 2),
    here.set('b', 1),
    here.delete('b'),
    here.delete('c'),
    here.set('c', 3),
  ]);
  for (const each of [here, there])
    assert.deepEqual(
      [...(await each.getMany(['a', 'b', 'c']))],
      [
        ['a', 2],
        ['c', 3],
      ],
    );
});

test('a write that a tag overtakes still removes the value before it', async () => {
  const store = new Cache('overtaken', { backend: memory() });
  await store.set('a', 'old');
  await Promise.all([store.set('a', 'new', { tags: ['t'] }), store.deleteByTag('t')]);
  assert.notEqual(await store.get('a'), 'old');
});

test('write-through stores the value as it was given', async () => {
  const [store, value] = [new Cache('given', { writeThrough() {} }), { n: 1 }];
  const setting = store.set('a', value);
  value.n++;
  assert.deepEqual([await setting, await store.get('a')], [true, { n: 1 }]);
});

test('write-through writes first, in order, and a failure stores nothing', async () => {
  const written = [];
  async function writeThrough(key, value) {
    await sleep(value === 1 ? 20 : 0);
    if (value === 3) throw new Error('refused');
    written.push(value);
  }
  const store = new Cache('through', { writeThrough });
  const outcomes = await Promise.allSettled([1, 2, 3].map((value) => store.set('a', value)));
  await store.getOrSet('b', () => 4);
  assert.deepEqual([written, outcomes[2].reason.message, await store.get('a')], [[1, 2], 'refused', 2]);
});

test('bad input is refused with its cause, and changes nothing', async () => {
  const store = new Cache('strict');
  for (const [attempt, message] of [
    [() => store.get(1), /A key of cache "strict" must be a string/],
    [() => store.set('a', 1, { ttl: 0 }), /option ttl/],
    [() => store.set('a', 1, '5m'), /must be an object/],
    [() => store.set('a', 1, { tags: [1] }), /option tags/],
    [() => store.set('a', 1, { tags: Array(65).fill('t') }), /at most 64 tags/],
    [() => store.getOrSet('a', Promise.resolve()), /not its result/],
    [() => store.getMany('ab'), /a list of keys/],
    [() => store.setMany({ a: 1 }), /a Map/],
    [
      () =>
        store.setMany([
          ['a', 1],
          [2, 2],
        ]),
      /must be a string/,
    ],
    [() => store.deleteByPattern(/a/), /The pattern/],
  ])
    await assert.rejects(attempt, { code: 'SPANLIGHT_INVALID_CONFIG', message });
  assert.deepEqual([store.info().size, await store.health()], [0, { ok: true, latencyMs: 0 }]);
});

test('a cache that the application lets go of is collected, with its subscription', async (t) => {
  const app = `import { Cache } from 'spanlight/cache';
    import { memory } from 'spanlight/backends';
    const shared = memory();
    let open = 0;
    const subscribe = (...args) => (open++, shared.messages.subscribe(...args), () => open--);
    const backend = { ...shared, messages: { ...shared.messages, subscribe } };
    await (async () => { for (let n = 0; n < 50; n++) await new Cache('c' + n, { backend }).set('a', 1); })();
    for (let n = 0; n < 100 && open > 5; n++) await new Promise((resolve) => setTimeout(resolve, 10, gc()));
    console.log(open <= 5, backend.kind);`;
  assert.equal((await runApp(t, app, {}, { args: ['--expose-gc'] })).stdout, 'true memory\n');
});

test('a warmer runs by priority and in batches, and reports failures', async (t) => {
  const telemetry = capture(t);
  const order = [];
  let [running, most] = [0, 0];
  async function load(key) {
    order.push(key);
    most = Math.max(most, ++running);
    await sleep(1);
    running--;
    if (key === 3) throw new Error('no 3');
  }
  async function* keys() {
    yield 'a';
    throw new Error('no more');
  }
  const warmer = new CacheWarmer()
    .add('low', { keys: [1, 2, 3, 4, 5], load, batchSize: 2 })
    .add('high', { keys, load, priority: 1 });
  const [report, joined] = await Promise.all([warmer.run(), warmer.run()]);
  assert.deepEqual([order, most, joined], [['a', 1, 2, 3, 4, 5], 2, report]);
  assert.deepEqual(
    report.map(({ name, loaded, failed, error }) => [name, loaded, failed, error.message]),
    [
      ['high', 1, 1, 'no more'],
      ['low', 4, 1, 'no 3'],
    ],
  );
  assert.deepEqual(
    telemetry.lines.map(({ msg }) => msg),
    ['warming high failed', 'warming low failed'],
  );
  assert.throws(() => warmer.add('low', { keys: [], load }), /added already/);
  assert.throws(() => warmer.add('other', { keys: [] }), /option load is missing/);
});

test('a warmer repeats until it is stopped', async (t) => {
  const { pass } = fakeTime(t);
  let runs = 0;
  const warmer = new CacheWarmer().add('one', { keys: [1], load: () => runs++ });
  warmer.start('1m');
  await pass(150_000, 10_000);
  await warmer.stop();
  await pass(150_000, 10_000);
  assert.equal(runs, 3);
});
