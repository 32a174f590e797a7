const { expect, jest: mocks, test } = require('@jest/globals');
const { exports: entries } = require('spanlight/package.json');

test.each(Object.keys(entries))('the entry %s loads', (entry) => {
  expect(Object.keys(require(`spanlight${entry.slice(1)}`)).length).toBeGreaterThan(0);
});

test('the entries share their classes', () => {
  const { Lock } = require('spanlight/sync');
  expect(() => new Lock('a', { unknown: 1 })).toThrow(require('spanlight').ConfigError);
});

test('a cache, a lock and a lazily loaded parser work', async () => {
  const load = mocks.fn(async ({ id }) => new Map([[id, new Date(0)]]));
  const cached = require('spanlight/cache').cache(load, { name: 'rows', ttl: '1m' });
  const find = require('spanlight').instrument(function find({ id }) {
    return cached({ id });
  });
  const lock = new (require('spanlight/sync').Lock)('cart');
  for (const _ of [1, 2]) expect((await lock.run(() => find({ id: 1 }))).get(1).getTime()).toBe(0);
  expect(load).toHaveBeenCalledTimes(1);
});

test('the SDK exports under fake timers', async () => {
  const { telemetry } = require('spanlight/tracing');
  mocks.useFakeTimers();
  require('spanlight').span('under jest', () => {});
  await telemetry.shutdown();
  expect(mocks.getTimerCount()).toBe(0);
  mocks.useRealTimers();
});
