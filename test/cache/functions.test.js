import assert from 'node:assert/strict';
import { beforeEach, test } from 'node:test';
import { span } from 'spanlight';
import { memory, withBackend } from 'spanlight/backends';
import { Cache, cache, invalidates } from 'spanlight/cache';
import { currentSignal, Retry } from 'spanlight/resilience';
import { sleep } from '../../src/shared/async/abort.js';
import { errors, results, source } from '../helpers/cache.js';
import { capture, fakeTime, setEnv } from '../helpers/capture.js';

// Entries, locks and loads all expire, so time stands still in every test until the test lets it pass.
let pass;
beforeEach((t) => void ({ pass } = fakeTime(t)));

let names = 0;
const CACHE_KINDS = {
  'L1 only': (fn, options) => cache(fn, { name: `fn-${names++}`, backend: null, jitter: 0, ...options }),
  'two tiers': (fn, options) => cache(fn, { name: `fn-${names++}`, backend: memory(), jitter: 0, ...options }),
  local: cache.local,
};

for (const [cacheKind, wrap] of Object.entries(CACHE_KINDS)) {
  test(`${cacheKind}: callers share one load, and every falsy value is a value`, async () => {
    for (const value of [0, false, '', null, undefined, NaN]) {
      const db = source();
      db.value = value;
      const cached = wrap(db.load);
      assert.deepEqual(await Promise.all([cached(), cached(), cached()]), [value, value, value]);
      assert.deepEqual([await cached(), db.calls], [value, 1]);
      assert.deepEqual([cached.info().hits, cached.info().misses, cached.info().size], [1, 3, 1]);
    }
  });

  test(`${cacheKind}: errors and skipped results are not cached`, async (t) => {
    capture(t);
    const db = source(new Error('down'));
    const cached = wrap(db.load, { skip: (result) => result === null || result.length === 0 });
    const outcomes = await Promise.allSettled([cached(), cached()]);
    assert.deepEqual([outcomes[0].reason, outcomes[1].reason, db.calls], [db.value, db.value, 1]);
    // `skip` throws for undefined.
    for (db.value of [null, undefined, '', 'kept']) assert.equal(await cached(), db.value);
    assert.deepEqual([await cached(), db.calls, await cached.uncached(), db.calls], ['kept', 5, 'kept', 6]);
  });

  test(`${cacheKind}: invalidating drops what it names and nothing else`, async () => {
    let calls = 0;
    const options = { key: (kind, id) => `${kind}:${id}`, tags: (kind) => [kind] };
    const [cached, other] = [wrap(async () => calls++, options), wrap(async () => 1, options)];
    const reloaded = async () => {
      const before = calls;
      return (await Promise.all([cached('a', 1), cached('a', 2), cached('b', 1)])).map((each) => each >= before);
    };
    await Promise.all([reloaded(), other('a', 1)]);
    for (const [invalidate, expected] of [
      [() => cached.invalidate('a', 2), [false, true, false]],
      [() => cached.deleteByTag('a'), [true, true, false]],
      [() => cached.deleteByPattern('?:1'), [true, false, true]],
      [() => cached.invalidate(), [true, true, true]],
      [() => cached.clear(), [true, true, true]],
    ]) {
      await invalidate();
      assert.deepEqual(await reloaded(), expected, String(invalidate));
    }
    assert.equal(other.info().size, 1);
    await assert.rejects(wrap(() => 1).deleteByPattern('*'), /Set its `key` option/);
  });

  test(`${cacheKind}: a load that an invalidation overtakes is neither joined nor stored`, async () => {
    const db = source();
    const cached = wrap(db.load);
    const finish = await db.during(() => cached(1));
    db.value = 'new';
    await cached.invalidate(1);
    assert.deepEqual([await cached(1), await finish(), await cached(1), db.calls], ['new', 'old', 'new', 2]);
  });

  test(`${cacheKind}: a stale value is served while one refresh runs, and not after its time`, async (t) => {
    capture(t);
    const db = source();
    const cached = wrap(db.load, { ttl: '1s', staleWhileRevalidate: '1s' });
    await cached();
    db.value = new Error('down');
    await pass(1000);
    assert.equal(await cached(), 'old');
    await pass(1);
    db.value = 'new';
    assert.deepEqual(await Promise.all([cached(), cached()]), ['old', 'old']);
    await pass(1);
    assert.deepEqual([await cached(), db.calls], ['new', 3]);
    db.value = 'newer';
    await pass(2000);
    assert.equal(await cached(), 'newer');
  });

  test(`${cacheKind}: a stale value stands in for an error, unless it is too old or deleted`, async (t) => {
    capture(t);
    const db = source();
    const cached = wrap(db.load, { ttl: '1s', staleIfError: '1s' });
    await Promise.all([cached(1), cached(2)]);
    db.value = new Error('down');
    await pass(1500);
    await cached.invalidate(2);
    assert.equal(await cached(1), 'old');
    await assert.rejects(cached(2), /down/);
    await pass(500);
    await assert.rejects(cached(1), /down/);
  });

  test(`${cacheKind}: a loader that asks for its own key does not wait for itself`, async () => {
    let attempts = 0;
    const cached = wrap(async (id) => (await null, ++attempts < 3 ? cached(id) : id));
    assert.deepEqual([await cached(7), await cached(7), attempts], [7, 7, 3]);
  });

  test(`${cacheKind}: one caller's abort does not fail the others`, async () => {
    let calls = 0;
    const cached = wrap(() => sleep(calls++ === 0 ? 60_000 : 1, currentSignal()).then(() => 'done'));
    const controller = new AbortController();
    const first = new Retry('first').run(() => cached(), { signal: controller.signal });
    await pass(0);
    assert.equal(calls, 1);
    const second = cached();
    controller.abort();
    await assert.rejects(first, { name: 'AbortError' });
    await pass(1000, 10);
    assert.equal(await second, 'done');
  });

  test(`${cacheKind}: a load that hangs is not joined for ever`, async () => {
    let calls = 0;
    const cached = wrap(() => (calls++ === 0 ? new Promise(() => {}) : Promise.resolve('done')));
    cached();
    await pass(36_000, 500);
    assert.equal(await cached(), 'done');
  });

  test(`${cacheKind}: an omitted parameter is the same call as undefined`, async () => {
    const cached = wrap(async (id, options = {}) => [id, options]);
    for (const invalidate of [
      () => cached.invalidate(1),
      invalidates({ cache: cached, keys: [[1, undefined]] })(() => {}),
    ]) {
      await cached(1, undefined);
      await invalidate();
      assert.equal(cached.info().size, 0);
    }
    const counting = wrap(async (...args) => args.length);
    assert.deepEqual([await counting(1), await counting(1, undefined)], [1, 2]);
  });

  test(`${cacheKind}: an async skip is reported, and crashes nothing`, async (t) => {
    const { lines } = capture(t);
    assert.equal(await wrap(async () => null, { skip: async (result) => result.error })(), null);
    assert.match(lines[0].err.message, /skip must be synchronous/);
  });
}

test('callers that wait for a load that hangs start one more', async () => {
  let calls = 0;
  const cached = CACHE_KINDS['L1 only'](() => (calls++ === 0 ? new Promise(() => {}) : sleep(300).then(() => 'done')), {
    lockWait: 100,
  });
  cached();
  const waiting = Promise.all([cached(), cached(), cached()]);
  await pass(99);
  assert.equal(calls, 1);
  await pass(400, 1);
  assert.deepEqual([await waiting, calls], [['done', 'done', 'done'], 2]);
});

test('processes do not take turns for a result that is never stored', async () => {
  const backend = memory();
  let [running, most] = [0, 0];
  const load = async () => {
    most = Math.max(most, ++running);
    await sleep(400);
    running--;
  };
  const calls = Promise.all([1, 2, 3].map(() => cache(load, { name: 'skipped', backend, skip: () => true })()));
  await pass(2000, 10);
  await calls;
  assert.equal(most, 2);
});

test('an argument that its caller changes afterwards poisons no entry', async () => {
  const cached = CACHE_KINDS['two tiers'](async ({ page }) => page);
  const query = { page: 1 };
  const calls = [cached(query), cached({ page: 1 })];
  query.page = 2;
  await Promise.all([calls[0], pass(1000, 10)]);
  assert.deepEqual([await calls[1], await cached({ page: 1 })], [1, 1]);
});

test('a shared cache needs a name that is its own', (t) => {
  const { warnings } = capture(t);
  assert.throws(() => cache(async () => 1), /needs a stable name/);
  cache(async function load() {});
  assert.throws(() => cache.minimal(async function load() {}), /Two cached functions are called "load"/);
  for (const wrap of [cache.dev, cache.test, cache.local]) wrap(async () => 1);
  cache(() => 1, { name: 'twice' });
  cache(() => 2, { name: 'twice', namespace: 'other' });
  assert.deepEqual(warnings, []);
  cache(() => 2, { name: 'twice' });
  assert.match(warnings[0], /two different functions are cached under the name "twice"/);
});

test('names, namespaces, versions and tenants keep entries apart', async () => {
  const backend = memory();
  const variants = [{}, { name: 'a:b' }, { namespace: 'a' }, { version: 2 }, { tenant: 'a' }, { tenant: () => 'b' }];
  const make = ([at, options]) => cache(() => at, { name: 'apart', backend, ...options });
  for (const each of variants.entries()) assert.equal(await make(each)('k'), each[0]);
  for (const [at, options] of variants.entries()) assert.equal(await make([-1, options])('k'), at);
  await assert.rejects(make([0, { tenant: () => undefined }])('k'), /The tenant of cache "apart" must be/);
});

test('misuse is refused at set-up', (t) => {
  const fn = async () => 1;
  for (const [attempt, message] of [
    [() => cache(fn, { name: 'x', tll: 1 }), /unknown option "tll"/],
    [() => cache(fn, { name: 'x', ttl: '300' }), /Give it a unit/],
    [() => cache(fn, { name: 'a b' }), /The name of a Cache/],
    [() => cache(undefined, { name: 'x' }), /wraps a function/],
    [() => cache.test(fn, 5), /must be an object/],
    [() => cache.test(function* rows() {}), /rows is a generator/],
    [() => cache.secure(fn, { preset: 'minimal' }), /takes no preset/],
    [() => cache.io(fn), /CACHEKIT_API_KEY/],
    [() => invalidates({}), /needs keys, tags or a pattern/],
    // A bare @invalidates in each decorator syntax, and the order of arguments that cache() takes.
    [() => invalidates(fn, { kind: 'method', name: 'save', addInitializer() {} }), /needs its options first/],
    [() => invalidates({}, 'save', { value: fn }), /needs its options first/],
    [() => invalidates(fn, { tags: 'users' }), /needs its options first/],
    ...['backend', 'serializer', 'masterKey'].map((name) => [
      () => cache.local(fn, { [name]: null }),
      new RegExp(`takes no ${name}`),
    ]),
  ])
    assert.throws(attempt, { code: 'SPANLIGHT_INVALID_CONFIG', message });
  setEnv(t, { SPANLIGHT_CACHE_FROM_ENV_TTL: '2s', SPANLIGHT_CACHE_FROM_ENV_PRESET: 'minimal' });
  const { config } = cache(fn, { name: 'from-env' });
  assert.deepEqual([config.ttl, config.breaker, config.checksum, config.lock], [2000, false, false, false]);
  assert.equal(Cache.fromConfig('from-env', {}).config.ttl, 300_000);
});

test('each backend has entries of its own, and dev, test and null use none', async (t) => {
  capture(t);
  const db = source();
  const cached = cache(db.load, { name: 'scoped' });
  const [a, b] = [memory(), memory()];
  for (const backend of [a, b, a]) await withBackend(backend, cached);
  assert.equal(db.calls, 2);
  await a.close();
  for (const options of [{ preset: 'dev' }, { preset: 'test' }, { backend: null }])
    assert.equal(await withBackend(a, () => new Cache('unshared', options).set('k', 1)), true);
});

test('dev logs each decision without the key, and test sets no timer', async (t) => {
  const { lines } = capture(t);
  const cached = cache.dev(async () => 1, { name: 'chatty' });
  await cached('secret');
  await cached('secret');
  await cached.invalidate('secret');
  assert.deepEqual(
    lines.map(({ decision }) => decision),
    ['stored', 'miss', 'l1_hit', 'invalidated'],
  );
  assert.doesNotMatch(JSON.stringify(lines), /secret/);
  const timers = t.mock.method(globalThis, 'setTimeout');
  const quiet = cache.test(async () => 1, { staleWhileRevalidate: '1m' });
  await Promise.all([quiet(), quiet()]).then(quiet.clear);
  assert.deepEqual([timers.mock.callCount(), quiet.config.jitter], [0, 0]);
});

test('L2, the wait and the load have spans, an L1 hit has none, and all are counted', async (t) => {
  const telemetry = capture(t);
  const backend = memory();
  const db = source();
  const [here, there, late] = [1, 2, 3].map(() => cache(() => span('query', db.load), { name: 'seen', backend }));
  await span('request', async () => {
    const finish = await db.during(() => here('secret'));
    const waiting = there('secret');
    await pass(0);
    await Promise.all([finish(), waiting, pass(200, 10)]);
    await late('secret');
  });
  const count = telemetry.spans.length;
  await here('secret');
  assert.equal(telemetry.spans.length, count);
  for (const step of ['get', 'wait', 'load', 'set'])
    assert.equal(telemetry.span(`cache.${step} seen`).parentSpanId, telemetry.span('request').spanId);
  assert.equal(telemetry.span('query').parentSpanId, telemetry.span('cache.load seen').spanId);
  assert.deepEqual(results(telemetry, 'seen'), { l1_hit: 1, l2_hit: 2, miss: 1 });
  const metric = (name, attributes) =>
    telemetry.metric(`spanlight.cache.${name}`, { 'cache.name': 'seen', ...attributes });
  assert.deepEqual([metric('entries').value, metric('size').value], [3, 3 * here.info().bytes]);
  assert.equal(metric('load.duration', { outcome: 'success' }).count, 1);
  assert.ok(metric('backend.duration', { operation: 'get' }).count > 2);
  assert.doesNotMatch(JSON.stringify([telemetry.spans, telemetry.metrics()]), /secret/);
});

test('local keeps objects by reference, stays synchronous, and hands each to onEvict once', async (t) => {
  const telemetry = capture(t);
  const gone = [];
  const onEvict = async (client, reason) => {
    gone.push(`${client.host} ${reason}`);
    throw new Error('cannot close');
  };
  const connect = cache.local((host) => ({ host, close() {} }), { name: 'clients', maxEntries: 2, onEvict });
  assert.equal(connect('a'), connect('a'));
  ['b', 'a', 'c'].forEach((host) => connect(host));
  connect.invalidate('c');
  await pass(300_000);
  assert.deepEqual(gone, ['b evicted', 'c invalidated', 'a expired']);
  assert.deepEqual(connect.info(), { hits: 2, misses: 3, evictions: 1, size: 0, maxEntries: 2, bytes: 0, maxBytes: 0 });
  assert.equal(errors(telemetry, 'clients', 'callback'), 3);
  assert.throws(() => connect(() => {}), /cannot make a key/);
  await assert.rejects(
    cache.local(async () => 1)(() => {}),
    /cannot make a key/,
  );
  assert.equal(cache.local(() => 1).config.maxEntries, 256);
});

test('invalidates() acts after the write, also a failed one, and keeps its own failure from the caller', async (t) => {
  const telemetry = capture(t);
  const backend = memory();
  const pages = new Cache('pages', { backend });
  const find = cache.test((shop, id) => id, { name: 'find', tags: ['all'] });
  const fill = () =>
    Promise.all([
      pages.setMany([
        ['p:1', 1],
        ['p:2', 1],
        ['q', 1],
      ]),
      find('a', 1),
      find('a', 2),
    ]);
  const sizes = () => [pages.info().size, find.info().size];
  for (const [options, expected] of [
    [{ cache: pages, keys: (id) => [`p:${id}`] }, [2, 2]],
    [{ cache: 'find', keys: (id) => [['a', id]] }, [3, 1]],
    [{ cache: [pages, find], tags: 'all' }, [3, 0]],
    [{ pattern: 'p:*' }, [1, 2]],
  ]) {
    assert.equal(await invalidates(options)((id) => fill().then(() => id))(1), 1);
    assert.deepEqual(sizes(), expected);
  }
  const failing = () => Promise.reject(new Error('write failed'));
  await assert.rejects(invalidates({ cache: find, tags: ['all'] })(failing)(), /write failed/);
  assert.equal(find.info().size, 0);

  assert.equal(await invalidates({ cache: find, tags: () => [5] })(() => 'written')(), 'written');

  await backend.close();
  assert.equal(await invalidates({ cache: pages, keys: ['q'] })(() => 'written')(), 'written');
  assert.equal(errors(telemetry, 'pages', 'invalidation'), 1);
  assert.match(telemetry.lines.at(-1).msg, /not followed by its cache invalidation/);
  const strict = (options, write = () => 1) => invalidates({ keys: ['q'], onError: 'throw', ...options })(write)();
  await assert.rejects(strict({ cache: pages }), { code: 'SPANLIGHT_BACKEND_FAILED' });
  await assert.rejects(strict({ cache: pages }, failing), /write failed/);
  await assert.rejects(strict({ cache: 'nobody' }), /no cache named "nobody"/);
});
