import assert from 'node:assert/strict';
import { storeOf } from '../backends/choice.js';
import type { CacheStore, MessageBus } from '../backends/contracts.js';
import { sleep } from '../shared/async/abort.js';
import { performance } from '../shared/runtime/builtins.js';
import { contract, type ContractCase } from './contract.js';

const HOUR = 3_600_000;
const DAY = 24 * HOUR;
const BRIEF = 200;
/** The deadline of each operation. */
const LIMIT = 10_000;
/** A store may round a time up to whole seconds, and have a clock that ticks in them. */
const PATIENCE = 4000;

const KEYS = [
  ...['', ' ', 'a', 'A', 'a ', 'a b', 'a_b', 'a%20b', 'a\nb', 'a\r\nb', 'a\0b', 'a/b', 'a\\b', '/../a', '../../a'],
  ...['\u00e9', 'e\u0301', '鍵', '🔑', '*', '?', '[a]', '{a}', '#a', '?a=1', '/lock'],
  ...['x'.repeat(10_000) + '1', 'x'.repeat(10_000) + '2'],
];

const bytes = (text: string): Uint8Array => new TextEncoder().encode(text);
const show = (key: string): string => JSON.stringify(key.slice(-60));

async function read(store: CacheStore, key: string): Promise<Buffer | undefined> {
  const found = await store.get(key, LIMIT);
  if (found === undefined) return undefined;
  const value = found instanceof Uint8Array ? found : found?.value;
  assert.ok(value instanceof Uint8Array, 'get() must give bytes, or undefined');
  return Buffer.from(value);
}

const textOf = async (store: CacheStore, key: string): Promise<string | undefined> =>
  (await read(store, key))?.toString();

async function until(expectation: string, check: () => unknown): Promise<void> {
  for (const deadline = performance.now() + PATIENCE; ; await sleep(25)) {
    const isLate = performance.now() > deadline;
    if (await check()) return;
    assert.ok(!isLate, `Not within ${PATIENCE} ms: ${expectation}`);
  }
}

async function listen(bus: MessageBus, channel: string): Promise<{ heard: string[]; stop: () => void }> {
  const heard: string[] = [];
  let isListening = false;
  const stop = bus.subscribe(channel, { message: (text) => heard.push(text), listening: (is) => (isListening = is) });
  await until('listening(true) is called', () => isListening).catch((error: unknown) => {
    stop();
    throw error;
  });
  return { heard, stop };
}

/**
 * What a backend's `cache` store, and its `messages`, must do. A case passes when the store lacks its optional method.
 * @example for (const { name, run } of cacheContract) test(name, () => run(backend));
 */
export const cacheContract: readonly ContractCase[] = contract({
  async 'cache: any bytes come back as they were set'(backend, name) {
    const store = storeOf(backend, 'cache');
    const values = {
      empty: new Uint8Array(0),
      'every byte': Uint8Array.from({ length: 256 }, (_, at) => at),
      'part of a larger array': bytes('before, this, after').subarray(8, 12),
      'protocol words': bytes('\r\nEND\r\n$-1\r\n'),
      large: Uint8Array.from({ length: Math.min(200_000, store.maxValueBytes ?? Infinity) }, (_, at) => at % 251),
    };
    for (const [label, value] of Object.entries(values)) {
      await store.set(name + label, value, HOUR, LIMIT);
      assert.ok((await read(store, name + label))?.equals(value), `The value differs: ${label}`);
      assert.equal(await store.exists(name + label, LIMIT), true, `exists() misses the value: ${label}`);
    }
  },

  async 'cache: any text is a key of its own'(backend, name) {
    const store = storeOf(backend, 'cache');
    const keys = KEYS.map((key) => name + key);
    for (const [at, key] of keys.entries()) await store.set(key, bytes(`${at}`), HOUR, LIMIT);
    for (const [at, key] of keys.entries()) {
      assert.equal(await textOf(store, key), `${at}`, `Another value is under ${show(key)}`);
      await store.delete(key, LIMIT);
      assert.equal(await store.exists(key, LIMIT), false, `${show(key)} was not deleted`);
    }
  },

  async 'cache: a value is absent, set, overwritten and deleted'(backend, name) {
    const store = storeOf(backend, 'cache');
    const state = async (): Promise<unknown[]> => [await textOf(store, name), await store.exists(name, LIMIT)];
    await store.delete(name, LIMIT);
    assert.deepEqual(await state(), [undefined, false]);
    for (const text of ['the first and longer', 'second']) {
      await store.set(name, bytes(text), HOUR, LIMIT);
      assert.deepEqual(await state(), [text, true]);
    }
    await store.delete(name, LIMIT);
    assert.deepEqual(await state(), [undefined, false]);
  },

  async 'cache: a stored value does not change with the array that it came from'(backend, name) {
    const store = storeOf(backend, 'cache');
    const value = Buffer.from('kept');
    await store.set(name, value, HOUR, LIMIT);
    value.fill(0);
    assert.equal(await textOf(store, name), 'kept');
  },

  async 'cache: concurrent callers each get their own answer'(backend, name) {
    const store = storeOf(backend, 'cache');
    const texts = Array.from({ length: 30 }, (_, at) => `${at}`);
    await Promise.all(texts.map(async (text) => await store.set(name + text, bytes(text), HOUR, LIMIT)));
    assert.deepEqual(await Promise.all(texts.map((text) => textOf(store, name + text))), texts);
  },

  async 'cache: a value expires at its latest time to live, which may be over 30 days or Infinity'(backend, name) {
    const store = storeOf(backend, 'cache');
    const [value, keyOf] = [bytes('v'), (part: string | number): string => `{${name}}${part}`];
    const lasting = [60_000, 30 * DAY, 31 * DAY, 36_500 * DAY, Infinity];
    for (const ttlMs of lasting) {
      await store.set(keyOf(ttlMs), value, BRIEF, LIMIT);
      await store.set(keyOf(ttlMs), value, ttlMs, LIMIT);
    }
    await store.set(keyOf('shortened'), value, Infinity, LIMIT);
    await store.set(keyOf('shortened'), value, BRIEF, LIMIT);
    await store.set(keyOf('fraction'), value, 0.5, LIMIT);
    await store.add?.(keyOf('added'), value, BRIEF, LIMIT);
    await store.set(keyOf('guard'), value, HOUR, LIMIT);
    await store.swap?.({ key: keyOf('guard'), value }, keyOf('swapped'), value, BRIEF, LIMIT);

    for (const part of ['shortened', 'fraction', 'added', 'swapped']) {
      await until(`the ${part} value expires`, async () => !(await store.exists(keyOf(part), LIMIT)));
      assert.equal(await textOf(store, keyOf(part)), undefined, `get() gives the ${part} value after its time`);
    }
    for (const ttlMs of lasting)
      assert.equal(await textOf(store, keyOf(ttlMs)), 'v', `A value set for ${ttlMs} ms is gone`);
    if (store.add) assert.equal(await store.add(keyOf('added'), value, HOUR, LIMIT), true, 'An expired key is absent');
  },

  async 'cache: add, if there is one, sets an absent key for exactly one caller'(backend, name) {
    const store = storeOf(backend, 'cache');
    if (!store.add) return;
    const added = await Promise.all(
      Array.from({ length: 30 }, async (_, at) => store.add?.(name, bytes(`${at}`), HOUR, LIMIT)),
    );
    assert.deepEqual(added.toSorted(), [...Array<boolean>(29).fill(false), true]);
    assert.equal(await textOf(store, name), `${added.indexOf(true)}`);
    await store.delete(name, LIMIT);
    assert.equal(await store.add(name, bytes(''), Infinity, LIMIT), true);
    assert.equal(await store.add(name, bytes('late'), HOUR, LIMIT), false);
  },

  async 'cache: swap, if there is one, sets a key only while the guard holds its value, and only once'(backend, name) {
    const store = storeOf(backend, 'cache');
    if (!store.swap) return;
    const [guard, key] = [{ key: `{${name}}guard`, value: Uint8Array.of(0, 255) }, `{${name}}key`];
    await store.set(key, bytes('old'), HOUR, LIMIT);
    assert.equal(await store.swap(guard, key, bytes('no guard'), HOUR, LIMIT), false);
    await store.set(guard.key, guard.value, HOUR, LIMIT);
    assert.equal(await store.swap({ ...guard, value: Uint8Array.of(0, 254) }, key, bytes('other'), HOUR, LIMIT), false);
    assert.deepEqual([await textOf(store, key), await store.exists(guard.key, LIMIT)], ['old', true]);

    const swapped = await Promise.all(
      Array.from({ length: 30 }, async (_, at) => store.swap?.(guard, key, bytes(`${at}`), Infinity, LIMIT)),
    );
    assert.deepEqual(swapped.toSorted(), [...Array<boolean>(29).fill(false), true]);
    assert.equal(await textOf(store, key), `${swapped.indexOf(true)}`);
    assert.equal(await store.exists(guard.key, LIMIT), false);
  },

  async 'cache: lock, if there is one, has one holder until it is released or expires'(backend, name) {
    const store = storeOf(backend, 'cache');
    if (!store.lock) return;
    const attempts = await Promise.all(Array.from({ length: 10 }, async () => store.lock?.(name, HOUR, LIMIT)));
    const held = attempts.filter((release) => release !== undefined);
    assert.equal(held.length, 1);
    assert.equal(await store.exists(name, LIMIT), false, 'A lock is not a value');
    assert.ok(await store.lock(`${name} other`, BRIEF, LIMIT), 'Each key has its own lock');
    await held[0]?.();
    assert.ok(await store.lock(name, BRIEF, LIMIT), 'A released lock is free');
    await until('the lock expires', () => store.lock?.(name, BRIEF, LIMIT));
  },

  async 'cache: scan, if there is one, gives the keys with a prefix, which is not a pattern'(backend, name) {
    const store = storeOf(backend, 'cache');
    if (!store.scan) return;
    const keys = [...KEYS, ...Array.from({ length: 100 }, (_, at) => `many ${at}`)].map((key) => name + key);
    for (const key of [...keys, `not ${name}`, `${name}deleted`]) await store.set(key, bytes('v'), HOUR, LIMIT);
    await store.delete(`${name}deleted`, LIMIT);
    for (const prefix of ['', 'a', '*', '?', '[a]', 'a\\', '🔑', 'none'].map((start) => name + start)) {
      const found = new Set<string>();
      for await (const batch of store.scan(prefix, LIMIT)) for (const key of batch) found.add(key);
      assert.deepEqual(found, new Set(keys.filter((key) => key.startsWith(prefix))));
    }
  },

  async 'messages, if there are any, reach each listener of their channel, until it leaves'(backend, name) {
    const bus = backend.messages;
    if (!bus) return;
    const listeners: Awaited<ReturnType<typeof listen>>[] = [];
    try {
      for (const channel of [name, name, `${name}*`]) listeners.push(await listen(bus, channel));
      const heard = (): string[][] => listeners.map((each) => each.heard);
      // Messages that a Cluster takes on different nodes may overtake each other, so each is awaited.
      async function send(channel: string, text: string, count: number): Promise<void> {
        await bus?.publish(channel, text, LIMIT);
        await until(`${show(text)} arrives`, () => heard().flat().length >= count);
      }
      const texts = ['', 'a b\r\n🔑', 'x'.repeat(10_000)];
      for (const [at, text] of texts.entries()) await send(name, text, 2 * (at + 1));
      listeners[0]?.stop();
      await send(name, 'later', 7);
      await send(`${name}*`, 'other', 8);
      assert.deepEqual(heard(), [texts, [...texts, 'later'], ['other']]);
    } finally {
      for (const { stop } of listeners) stop();
    }
  },
});
