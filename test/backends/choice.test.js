import assert from 'node:assert/strict';
import { test } from 'node:test';
import { memory, redis, registerBackend, setDefaultBackend, withBackend } from 'spanlight/backends';
import { RateLimiter } from 'spanlight/resilience';
import { storeOf } from '../../src/backends/choice.js';
import { resolveRedisConfig } from '../../src/backends/redis/settings.js';
import { captureWarnings, setEnv } from '../helpers/capture.js';

const limiterOn = (backend) => RateLimiter.gcra('a', { limit: 100, window: '30d', backend });

test('on each call the option wins over withBackend, and that over the default', async (t) => {
  t.after(() => setDefaultBackend(undefined));
  const [own, scoped, fallback] = [memory(), memory(), memory()];
  const [free, named] = [limiterOn(), limiterOn('own')];
  await assert.rejects(named.acquire(), /No backend is registered under "own"/);
  registerBackend('own', own);
  setDefaultBackend(fallback);
  await withBackend(scoped, async () => {
    await named.acquire({ cost: 1 });
    await free.acquire({ cost: 2 });
  });
  await free.acquire({ cost: 4 });
  assert.deepEqual(
    await Promise.all([own, scoped, fallback].map(async (backend) => (await limiterOn(backend).peek()).remaining)),
    [99, 98, 96],
  );
});

test('in production, falling back to memory warns once, and choosing it does not', async (t) => {
  const warnings = captureWarnings(t);
  setEnv(t, { NODE_ENV: 'production' });
  await limiterOn(memory()).acquire();
  assert.deepEqual(warnings, []);
  for (const limiter of [limiterOn(), limiterOn()]) await limiter.acquire();
  assert.deepEqual(
    warnings.map((text) => /"a" keeps its state in memory/.test(text)),
    [true],
  );
});

test('code, then SPANLIGHT_REDIS_URL, REDIS_URL and REDIS_HOST say where Redis is', (t) => {
  const place = (options) => ['host', 'port', 'db', 'password'].map((name) => resolveRedisConfig(options)[name]);
  setEnv(t, { REDIS_HOST: 'c', REDIS_PORT: '3', REDIS_DB: '4', REDIS_PASSWORD: 'p' });
  assert.deepEqual(place(), ['c', 3, 4, 'p']);
  setEnv(t, { REDIS_URL: 'redis://:p%40@b/2' });
  assert.deepEqual(place(), ['b', 6379, 2, 'p@']);
  setEnv(t, { SPANLIGHT_REDIS_URL: 'redis://[::1]:1' });
  assert.deepEqual(place(), ['::1', 1, 0, undefined]);
  setEnv(t, { SPANLIGHT_REDIS_PASSWORD: 'env', SPANLIGHT_REDIS_PORT: '9' });
  assert.deepEqual(place({ url: 'redis://:own@code:1', db: 5 }), ['code', 1, 5, 'own']);
  assert.deepEqual(place({ host: 'code' }), ['code', 9, undefined, 'env']);
});

test('a bad location is refused without repeating it', () => {
  for (const options of [
    { url: 'http://:hunter2@a' },
    { url: 'redis://:hunter2#@a' },
    { host: ':hunter2@a' },
    { url: 'redis://:hunter2@a', host: 'b' },
    { cluster: [] },
  ]) {
    assert.throws(
      () => redis(options),
      ({ code, message }) => code === 'SPANLIGHT_INVALID_CONFIG' && !message.includes('hunter2'),
    );
  }
});

test('a backend that lacks a store is refused, with the backends that have it', () => {
  for (const name of ['limiter', 'leases', 'messages'])
    assert.throws(() => storeOf({ kind: 'file' }, name), {
      message: `The file backend has no ${name} store. Choose redis() or memory().`,
    });
  assert.throws(() => storeOf({ kind: 'mine' }, 'cache'), /no cache store.*memcached\(\).*customBackend\(\)/);
});
