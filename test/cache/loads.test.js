// What the callers of a load get: a usable result each, an entry for the right key, and an old value when it is slow.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { memory } from 'spanlight/backends';
import { cache } from 'spanlight/cache';
import { currentSignal, Timeout } from 'spanlight/resilience';
import { errors, results, source } from '../helpers/cache.js';
import { capture, fakeTime } from '../helpers/capture.js';

test('callers who share the load of a Response each get one that they can read', async (t) => {
  const { warnings } = capture(t);
  for (const serializer of ['msgpack', 'json', 'v8', 'raw']) {
    const get = cache(async () => new Response('body'), { name: serializer, serializer, backend: memory() });
    const bodies = await Promise.all([1, 2, 3].map(async () => (await get()).text()));
    assert.deepEqual(bodies, ['body', 'body', 'body']);
    assert.match(warnings.at(-1), new RegExp(`"${serializer}" cannot store .*Response`));
  }
});

test('a value that is only too large is still loaded once', async (t) => {
  capture(t);
  const data = source('x'.repeat(100));
  const get = cache.test(data.load, { name: 'large', maxValueBytes: 10 });
  assert.deepEqual([await Promise.all([get(), get()]), data.calls], [[data.value, data.value], 1]);
});

test('with keyOrder significant, order is part of the key, and entries stored without it are not taken', async () => {
  const order = async (sort) => [...(sort instanceof Map ? sort.keys() : Object.keys(sort.by))].join();
  const [byPrice, byName] = [
    { price: 1, name: 1 },
    { name: 1, price: 1 },
  ];
  const options = { name: 'sorted', backend: memory() };
  const ignoring = cache(order, options);
  assert.deepEqual([await ignoring({ by: byPrice }), await ignoring({ by: byName })], ['price,name', 'price,name']);
  for (const find of [
    cache(order, { ...options, keyOrder: 'significant' }),
    cache.local(order, { keyOrder: 'significant' }),
  ]) {
    for (const shape of [(by) => ({ by }), (by) => new Map(Object.entries(by))])
      assert.deepEqual([await find(shape(byName)), await find(shape(byPrice))], ['name,price', 'price,name']);
    const { size } = find.info();
    await find.invalidate({ by: byPrice });
    assert.equal(find.info().size, size - 1);
  }
});

const SOFT = { ttl: '1m', staleIfError: '1h', softTimeout: '200ms' };
const KINDS = {
  MemoryTier: (load, name) => cache(load, { ...SOFT, name, backend: null }),
  BackendTier: (load, name) => cache(load, { ...SOFT, name, backend: memory(), maxEntries: 0 }),
  'cache.local': (load, name) => cache.local(load, { ...SOFT, name }),
};

for (const [kind, make] of Object.entries(KINDS)) {
  /** A cache whose value has gone stale, with a source that answers 'new' after `delay`. */
  async function stale(t, name, delay) {
    const [telemetry, time] = [capture(t), fakeTime(t)];
    const data = source();
    const get = make(() => ((data.signal = currentSignal()), data.load()), `${name}-${kind}`);
    await get('k');
    await time.pass(120_000);
    Object.assign(data, { value: 'new', gate: new Promise((resolve) => setTimeout(resolve, delay)) });
    const call = async (wait) => (await Promise.all([get('k'), time.pass(wait, 100)]))[0];
    return { telemetry, time, data, get, call };
  }

  test(`softTimeout, ${kind}: a slow load is answered with the old value, and goes on without the caller's signal`, async (t) => {
    const { telemetry, time, data, call } = await stale(t, 'slow', 1000);
    assert.deepEqual(
      [await new Timeout('t').run(() => call(200)), await call(100), data.signal],
      ['old', 'old', undefined],
    );
    await time.pass(1000, 100);
    assert.deepEqual([await call(0), data.calls], ['new', 2]);
    const { stale: served, miss } = results(telemetry, `slow-${kind}`);
    assert.deepEqual([served, miss], [2, 1]);
  });

  test(`softTimeout, ${kind}: a quick load is waited for`, async (t) => {
    assert.equal(await (await stale(t, 'quick', 100)).call(300), 'new');
  });

  test(`softTimeout, ${kind}: a value that is deleted meanwhile is not served`, async (t) => {
    const { time, get } = await stale(t, 'deleted', 1000);
    const answer = get('k');
    await time.pass(100);
    await get.invalidate('k');
    await time.pass(1000, 100);
    assert.equal(await answer, 'new');
  });

  test(`softTimeout, ${kind}: a load that fails after its caller has gone is counted`, async (t) => {
    const { telemetry, time, data, call } = await stale(t, 'fails', 1000);
    data.value = new Error('down');
    assert.equal(await call(200), 'old');
    await time.pass(1000, 100);
    assert.equal(errors(telemetry, `fails-${kind}`, 'refresh'), 1);
  });
}

test('a softTimeout without staleIfError gets a warning', (t) => {
  const { warnings } = capture(t);
  cache(async () => 1, { name: 'soft', softTimeout: '1s' });
  assert.match(warnings[0], /softTimeout of cache "soft" has no effect.*staleIfError/);
});
