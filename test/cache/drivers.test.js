import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { cachekitIo, customBackend, file, memcached } from 'spanlight/backends';
import { Cache, cache } from 'spanlight/cache';
import { readdirSync, writeFileSync } from 'node:fs';
import { scratch } from '../helpers/app.js';
import { CACHE_BACKENDS, closing, mapDriver } from '../helpers/cache-backends.js';
import { errors, KEY, source } from '../helpers/cache.js';
import { startCachekitIo } from '../helpers/cachekit-io.js';
import { capture, fakeTime } from '../helpers/capture.js';
import { MEMCACHED, startMemcached } from '../helpers/memcached.js';
import { eventually } from '../helpers/net.js';

const PATIENT = { timeout: '10s', adaptiveTimeout: false };

for (const [kind, [options, start]] of Object.entries(CACHE_BACKENDS)) {
  test(`on ${kind}`, options, async (t) => {
    const connect = await start(t);
    const { messages, cache: store } = connect();
    let count = 0;
    for (const [preset, masterKey] of [['production'], ['secure', KEY], ['minimal']]) {
      /** Each call gives the cache as one more process has it. */
      const processes = () => {
        const name = `c${count++}`;
        return (more) => new Cache(name, { preset, masterKey, backend: connect(), ...PATIENT, ...more });
      };
      const INVALIDATIONS = {
        delete: (each) => each.delete('user {1}'),
        deleteByTag: (each) => each.deleteByTag('users'),
        clear: (each) => each.clear(),
        set: (each) => each.set('user {1}', 'new'),
        ...(store.scan && { deleteByPattern: (each) => each.deleteByPattern('user*') }),
      };

      await t.test(`${preset}: values, batches and patterns reach every process`, async () => {
        const open = processes();
        const entries = new Map(
          ['a:1', 'a:2', 'a *', 'b:1', '', '../\n\ud800', 'k'.repeat(5000)].map((key, at) => [key, at]),
        );
        assert.equal(await open().setMany(entries), true);
        assert.deepEqual(await open().getMany([...entries.keys(), 'absent']), entries);
        assert.equal((await open().health()).ok, true);
        if (!store.scan) return assert.rejects(open().deleteByPattern('a*'), /cannot list keys.*Use tags/);
        await open().deleteByPattern('a*');
        assert.deepEqual([...(await open().getMany(entries.keys())).values()], [3, 4, 5, 6]);
      });

      await t.test(`${preset}: every kind of invalidation reaches L2 and the L1 of others`, async () => {
        for (const [how, invalidate] of Object.entries(INVALIDATIONS)) {
          const open = processes();
          // Without messages it is the time limit of L1 that ends the old value, and with them it must not be.
          const [reader, bystander] = [open({ l1Ttl: messages ? '1h' : 20 }), processes()({ maxEntries: 0 })];
          for (const each of [open(), bystander]) await each.set('user {1}', 'old', { tags: ['users'] });
          await eventually(async () => (await reader.get('user {1}')) === 'old' && reader.info().size === 1);
          await invalidate(open());
          assert.notEqual(await open().get('user {1}'), 'old', how);
          await eventually(async () => (await reader.get('user {1}')) !== 'old');
          assert.equal(await bystander.get('user {1}'), 'old');
        }
      });

      // There the old value goes only once reads have caught up, which the last test of this file shows.
      if (store.lagMs) continue;
      await t.test(`${preset}: a slow load stores nothing after another process has invalidated`, async () => {
        for (const [how, invalidate] of Object.entries(INVALIDATIONS)) {
          const [open, db] = [processes(), source()];
          // Its messages are lost, so that only the backend can tell it.
          const slow = open({ backend: { ...connect(), messages: undefined } });
          const finish = await db.during(() => slow.getOrSet('user {1}', db.load, { tags: ['users'] }));
          await invalidate(open());
          assert.equal(await finish(), 'old');
          assert.notEqual(await open().get('user {1}'), 'old', how);
          assert.notEqual(await slow.get('user {1}'), 'old', how);
        }
      });
    }

    await t.test('processes that miss together load once', async () => {
      const db = source();
      const load = () => sleep(50).then(db.load);
      const all = [1, 2, 3].map(() => cache(load, { name: 'together', backend: connect(), ...PATIENT }));
      await Promise.all(all.map((each) => each('connect')));
      db.calls = 0;
      assert.deepEqual(await Promise.all(all.map((each) => each(1))), ['old', 'old', 'old']);
      assert.equal(db.calls, store.add || store.lock ? 1 : 3);
    });
  });
}

test('without messages, L1 serves a deleted value for five seconds, and never as a fallback after that', async (t) => {
  capture(t);
  const { pass } = fakeTime(t);
  const driver = mapDriver();
  const [here, there] = [1, 2].map(() => new Cache('deaf', { backend: customBackend(driver), staleIfError: '1h' }));
  await here.set('a', 1);
  await there.delete('a');
  await pass(4999);
  assert.equal(await here.get('a'), 1);
  await pass(1);
  await assert.rejects(
    here.getOrSet('a', () => Promise.reject(new Error('down'))),
    /down/,
  );
});

test('an invalidation between the check of a claim and the write is honoured', async () => {
  const driver = mapDriver();
  const other = new Cache('between', { backend: customBackend(driver) });
  const set = async (key, ...rest) => (key.includes(':entry:') && (await other.delete('a')), driver.set(key, ...rest));
  await new Cache('between', { backend: customBackend({ ...driver, set }) }).getOrSet('a', () => 'old');
  assert.equal(await other.get('a'), undefined);
});

test('a load that began during a write does not replace it', async () => {
  const [driver, db] = [mapDriver(), source()];
  const reader = new Cache('during', { backend: customBackend(driver) });
  let finish;
  async function set(key, ...rest) {
    if (key.includes(':entry:')) finish = await db.during(() => reader.getOrSet('a', db.load));
    driver.set(key, ...rest);
  }
  await new Cache('during', { backend: customBackend({ ...driver, set }) }).set('a', 'new');
  assert.deepEqual([await finish(), await reader.get('a')], ['old', 'new']);
});

test('a damaged file is a counted miss, and is replaced', async (t) => {
  const telemetry = capture(t);
  const dir = scratch(t);
  const open = () => new Cache('damaged', { backend: closing(t, file({ dir })), ...PATIENT });
  await open().set('a', 'old');
  for (const name of readdirSync(dir)) writeFileSync(`${dir}/${name}`, 'torn');
  assert.deepEqual([await open().getOrSet('a', () => 'new'), await open().get('a')], ['new', 'new']);
  assert.ok(errors(telemetry, 'damaged', 'corrupt') >= 1);
});

test('a value too large for memcached is returned, and leaves no older one', MEMCACHED, async (t) => {
  const { warnings } = capture(t);
  const backend = closing(t, memcached({ servers: [(await startMemcached(t)).address] }));
  const store = new Cache('large', { backend, compressAbove: 1e9, ...PATIENT });
  const large = 'x'.repeat(2_000_000);
  assert.deepEqual(
    [await store.set('a', 1), await store.set('a', large), await store.get('a')],
    [true, false, undefined],
  );
  assert.equal(await store.getOrSet('a', () => large), large);
  assert.match(warnings.join(), /the backend takes at most/);
});

test('on CachekitIO, a load that was overtaken is deleted once reads have caught up', async (t) => {
  const service = await startCachekitIo(t, { lagMs: 300 });
  const open = () =>
    new Cache('lagging', { preset: 'io', backend: closing(t, cachekitIo(service.options)), ...PATIENT });
  const db = source();
  const finish = await db.during(() => open().getOrSet('a', db.load));
  await open().delete('a');
  await finish();
  await eventually(async () => (await open().get('a')) === 'old');
  await eventually(async () => (await open().get('a')) === undefined);
});
