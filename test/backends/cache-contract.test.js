import assert from 'node:assert/strict';
import { test } from 'node:test';
import { customBackend, memory } from 'spanlight/backends';
import { cacheContract } from 'spanlight/testing';
import { CACHE_BACKENDS, mapDriver } from '../helpers/cache-backends.js';
import { eventually } from '../helpers/net.js';

const LIMIT = 10_000;
const value = Buffer.from('value');

for (const [kind, [options, start]] of Object.entries(CACHE_BACKENDS)) {
  test(`the cache contract holds on ${kind}`, options, async (t) => {
    const connect = await start(t);
    const [here, there] = [connect(), connect()];
    for (const { name, run } of cacheContract) await t.test(name, () => run(here));

    await t.test('another instance shares its values and messages', async () => {
      const every = Buffer.from(Array.from({ length: 256 }, (_, at) => at));
      for (const [key, bytes] of Object.entries({ '': every, '..': Buffer.alloc(0), health: value, 'ns:a': value })) {
        await here.cache.set(key, bytes, Infinity, LIMIT);
        assert.deepEqual(await there.cache.get(key, LIMIT), bytes);
        await here.cache.delete(key, LIMIT);
        assert.equal(await there.cache.exists(key, LIMIT), false);
      }
      if (!here.messages) return;
      const events = [];
      const note = (event) => events.push(event);
      there.messages.subscribe('news', { message: note, listening: note });
      await eventually(() => events.at(-1) === true);
      await here.messages.publish('news', 'hello', LIMIT);
      await eventually(() => events.at(-1) === 'hello');
    });

    await t.test('it is healthy until it is closed, and then every operation fails', async () => {
      assert.equal((await here.health()).ok, true);
      await here.close();
      assert.equal((await here.health()).ok, false);
      const { cache, messages } = here;
      for (const operation of [
        () => cache.set('k', value, 1000, LIMIT),
        () => cache.delete('k', LIMIT),
        () => cache.get('k', LIMIT),
        () => cache.exists('k', LIMIT),
        cache.add && (() => cache.add('k', value, 1000, LIMIT)),
        cache.lock && (() => cache.lock('k', 1000, LIMIT)),
        cache.scan && (() => cache.scan('k', LIMIT).next()),
        messages && (() => messages.publish('news', '', LIMIT)),
      ].filter(Boolean))
        await assert.rejects(async () => operation(), { reason: 'closed' }, `${operation}`);
    });
  });
}

const driverWith = (change) => () => {
  const real = mapDriver();
  return customBackend({ ...real, ...change(real) });
};
const storeWith = (change) => () => {
  const real = memory();
  return { ...real, cache: { ...real.cache, ...change(real.cache) } };
};
const withKeys = (change) =>
  driverWith((real) =>
    Object.fromEntries(
      ['get', 'set', 'delete', 'exists'].map((name) => [name, (key, ...rest) => real[name](change(key), ...rest)]),
    ),
  );

const BROKEN = {
  'stores text': [
    'any bytes',
    driverWith((real) => ({ set: (key, bytes, ttl) => real.set(key, Buffer.from(`${bytes}`), ttl) })),
  ],
  'cuts keys short': ['any text', withKeys((key) => key.slice(0, 250))],
  'ignores the case of keys': ['any text', withKeys((key) => key.toLowerCase())],
  'does not delete': ['overwritten and deleted', driverWith(() => ({ delete() {} }))],
  'never expires': ['expires at', driverWith((real) => ({ set: (key, bytes) => real.set(key, bytes) }))],
  'loses a value set for over 30 days': [
    'expires at',
    driverWith((real) => ({ set: (key, bytes, ttl) => real.set(key, bytes, ttl > 2_592_000_000 ? 0 : ttl) })),
  ],
  "keeps the caller's array": ['does not change', storeWith(() => mapDriver())],
  'adds in two steps': [
    'add,',
    driverWith((real) => ({ add: async (key, ...rest) => !(await real.exists(key)) && real.set(key, ...rest) })),
  ],
  'swaps without looking': ['swap,', storeWith((real) => ({ swap: (_, ...rest) => real.set(...rest) }))],
  'gives everyone the lock': ['lock,', storeWith(() => ({ lock: () => () => {} }))],
  'scans by a pattern': ['scan,', storeWith((real) => ({ scan: (prefix) => real.scan(prefix.replace('*', '')) }))],
  'does not unsubscribe': [
    'messages,',
    () => {
      const real = memory();
      const subscribe = (...args) => (real.messages.subscribe(...args), () => {});
      return { ...real, messages: { ...real.messages, subscribe } };
    },
  ],
};

for (const [fault, [words, make]] of Object.entries(BROKEN)) {
  test(`the cache contract catches a driver that ${fault}`, async () => {
    const { run } = cacheContract.find(({ name }) => name.includes(words));
    await assert.rejects(run(make()), { code: 'ERR_ASSERTION' });
  });
}
