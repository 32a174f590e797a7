import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { customBackend, memory } from 'spanlight/backends';
import { Cache, cache } from 'spanlight/cache';
import { readAll, VALUE } from '../fixtures/cache-v1.js';
import { mapDriver } from '../helpers/cache-backends.js';
import { errors, KEY, OTHER_KEY } from '../helpers/cache.js';
import { capture, setEnv } from '../helpers/capture.js';

const entryNames = (entries) => [...entries.keys()].filter((name) => name.includes(':entry:'));

test('secure refuses to start without a good key, and never shows one', (t) => {
  const make = (options) => cache.secure(async () => 1, { name: 'keys', ...options });
  assert.throws(make, /needs a masterKey.*SPANLIGHT_MASTER_KEY/);
  for (const masterKey of ['a1'.repeat(31), 'zz'.repeat(32), `${KEY}a`, Buffer.alloc(31), 5])
    for (const options of [{ masterKey }, { masterKey: KEY, previousKeys: [masterKey] }])
      assert.throws(
        () => make(options),
        ({ message }) => /32 bytes or more/.test(message) && !/a1a1|zz/.test(message),
      );
  setEnv(t, { SPANLIGHT_MASTER_KEY: 'a1a1' });
  assert.throws(make, ({ message }) => /^SPANLIGHT_MASTER_KEY must be/.test(message) && !message.includes('a1a1'));
  setEnv(t, { SPANLIGHT_MASTER_KEY: KEY, SPANLIGHT_PREVIOUS_MASTER_KEYS: `${OTHER_KEY},${OTHER_KEY}` });
  const { config } = make();
  assert.equal(config.previousKeys.length, 2);
  assert.doesNotMatch(inspect(config, { depth: 9 }) + JSON.stringify(config), /a1 ?a1|161/);
  assert.equal(new Cache('keys').config.masterKey, undefined);
});

for (const [preset, isInClear] of [
  ['secure', false],
  ['production', true],
]) {
  test(`${preset}: values, keys and patterns reach the backend in clear: ${isInClear}`, async () => {
    const shared = memory();
    const sent = [];
    const spy = (store) =>
      Object.fromEntries(
        Object.entries(store).map(([name, method]) => [
          name,
          typeof method !== 'function'
            ? method
            : (...args) => (sent.push(...args.map((each) => each?.key ?? String(each))), method(...args)),
        ]),
      );
    const backend = { ...shared, cache: spy(shared.cache), messages: spy(shared.messages) };
    const options = { preset, backend, tenant: 'hush', masterKey: isInClear ? undefined : KEY };
    const cached = cache(async () => 'hush', { name: 'clear', key: (id) => id, tags: ['hush'], ...options });
    await cached('hush');
    await Promise.all([cached.invalidate('hush'), cached.deleteByTag('hush'), cached.deleteByPattern('hush*')]);
    assert.equal(/hush|aHVzaA/.test(sent.join()), isInClear);
  });
}

test('a tampered, swapped or unencrypted entry is a counted miss', async (t) => {
  const telemetry = capture(t);
  const entries = new Map();
  const backend = customBackend(mapDriver(entries));
  // Without the checksum, only the encryption can notice.
  const open = (options) =>
    new Cache('vault', { backend, preset: 'secure', masterKey: KEY, checksum: false, maxEntries: 0, ...options });
  const vault = open();
  await vault.set('a', 'mine', { tags: ['t'] });
  await vault.set('b', 'other key');
  await open({ tenant: 'x' }).set('a', 'other tenant');
  await open({ preset: 'minimal', masterKey: undefined }).set('a', 'not encrypted');
  const [own, ...others] = entryNames(entries).map((name) => entries.get(name));
  const { value } = own;
  const flipped = [...value.keys()].map((at) => value.map((byte, index) => byte ^ (index === at)));
  const forgeries = [...others.map((each) => each.value), ...flipped, value.subarray(0, -1), Buffer.alloc(0)];
  for (own.value of forgeries) assert.equal(await vault.get('a'), undefined);
  assert.deepEqual([errors(telemetry, 'vault', 'corrupt'), vault.info().misses], [forgeries.length, forgeries.length]);
  own.value = value;
  assert.equal(await vault.get('a'), 'mine');
});

test('an old key still decrypts, and what it wrote can still be invalidated', async () => {
  const backend = memory();
  const open = (masterKey, previousKeys) =>
    new Cache('rotating', { backend, preset: 'secure', masterKey, previousKeys });
  for (const invalidate of [
    (each) => each.delete('a'),
    (each) => each.deleteByTag('t'),
    (each) => each.deleteByPattern('?'),
    (each) => each.set('a', 'new'),
  ]) {
    const before = open(KEY, [OTHER_KEY]);
    await before.set('a', 'old', { tags: ['t'] });
    assert.deepEqual([await open(OTHER_KEY).get('a'), await open(OTHER_KEY, [KEY]).get('a')], [undefined, 'old']);
    await invalidate(open(OTHER_KEY, [KEY]));
    assert.notEqual(await before.get('a'), 'old');
  }
});

test('what version 1 stored still reads, and a later version is a miss', async (t) => {
  capture(t);
  t.mock.timers.enable({ apis: ['Date'], now: new Date('2026-12-20') });
  const stored = JSON.parse(readFileSync(new URL('../fixtures/cache-v1.json', import.meta.url)));
  const entries = new Map(
    Object.entries(stored).map(([name, hex]) => [name, { value: Buffer.from(hex, 'hex'), until: Infinity }]),
  );
  const backend = customBackend(mapDriver(entries));
  assert.deepEqual(await readAll(backend, () => 'missed'), Array(5).fill(VALUE));
  for (const name of entryNames(entries)) entries.get(name).value[0] = 2;
  assert.deepEqual(await readAll(backend, () => 'missed'), Array(5).fill('missed'));
});
