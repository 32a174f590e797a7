import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { configureLogging, DuplicateFilter, RateLimitFilter } from 'spanlight/log';
import { HealthChecks } from 'spanlight/health';
import { Bulkhead, CircuitBreaker, RateLimiter, Retry, Timeout } from 'spanlight/resilience';
import { every, LeaderElection, Lock, TaskLock } from 'spanlight/sync';
import { cachekitIoSchema } from '../../src/backends/cachekit-io/backend.js';
import { fileSchema } from '../../src/backends/file/backend.js';
import { memcachedSchema } from '../../src/backends/memcached/backend.js';
import { memorySchema } from '../../src/backends/memory/backend.js';
import { redisSchema } from '../../src/backends/redis/settings.js';
import { cacheSchema } from '../../src/cache/cache.js';
import { resolveNamed } from '../../src/config/named.js';
import { parseDuration } from '../../src/config/duration.js';
import { resolveConfig, variableName } from '../../src/config/resolve.js';
import { INSTRUMENTATION_NAMES } from '../../src/sdk/instrumentations/known.js';
import { resolveSettings } from '../../src/sdk/config/settings.js';
import { runApp } from '../helpers/app.js';

const read = (page) => readFileSync(new URL(`../../docs/${page}`, import.meta.url), 'utf8');
const quoted = (text) => [...text.matchAll(/`([^`]+)`/g)].map(([, value]) => value);
const section = (page, title) =>
  read(page)
    .split(/^## /m)
    .find((part) => part.startsWith(`${title}\n`));
const rowsOf = (text) =>
  text
    .split('\n')
    .filter((line) => line.startsWith('| '))
    .slice(2)
    .map((line) => line.split('|').slice(1));

/** Fills in the required options that the environment does not give. */
const limiterWith = (algorithm, needed) => (options) => {
  const missing = Object.entries(needed).filter(
    ([name]) => !process.env[variableName('SPANLIGHT_RATE_LIMITER_A_B_C_', name)],
  );
  const { algorithm: _, ...config } = RateLimiter[algorithm]('a-b.c', {
    ...Object.fromEntries(missing),
    ...options,
  }).config;
  return config;
};

const backendWith = (envPrefix, schema, needed) => (options) => {
  const missing = Object.entries(needed).filter(([name]) => !process.env[variableName(envPrefix, name)]);
  return resolveConfig({ label: 'backend', envPrefix, schema }, { ...Object.fromEntries(missing), ...options });
};

// start() itself is not called here, as some of its values name cloud detectors and remote endpoints.
const COMPONENTS = {
  'start()': (options) => resolveSettings(options).config,
  'configureLogging()': configureLogging,
  DuplicateFilter: (options) => new DuplicateFilter(options).config,
  RateLimitFilter: (options) => new RateLimitFilter(options).config,
  'redis()': (options) =>
    resolveConfig({ label: 'redis()', envPrefix: 'SPANLIGHT_REDIS_', schema: redisSchema }, options),
  'memory()': (options) =>
    resolveConfig({ label: 'memory()', envPrefix: 'SPANLIGHT_MEMORY_', schema: memorySchema }, options),
  'file()': backendWith('SPANLIGHT_FILE_', fileSchema, { dir: 'cache' }),
  'memcached()': backendWith('SPANLIGHT_MEMCACHED_', memcachedSchema, { servers: 'a:1' }),
  'cachekitIo()': backendWith('SPANLIGHT_CACHEKIT_IO_', cachekitIoSchema, { apiKey: 'key' }),
  ...Object.fromEntries(
    Object.entries({ CircuitBreaker, Retry, Timeout, Bulkhead, Lock, TaskLock, LeaderElection }).map(
      ([title, Class]) => [title, (options) => new Class('a-b.c', options).config],
    ),
  ),
  'RateLimiter.tokenBucket()': limiterWith('tokenBucket', { capacity: 1, refillRate: 1 }),
  'RateLimiter.gcra() and slidingWindow()': limiterWith('gcra', { limit: 1, window: 1 }),
  'every()'({ schedule = process.env.SPANLIGHT_TASK_A_B_C_SCHEDULE ? undefined : '1h', ...options } = {}) {
    const task = every('a-b.c', schedule, () => {}, options);
    task.stop();
    return task.config;
  },
  Cache: (options) => resolveNamed('Cache', 'a-b.c', cacheSchema, options).config,
  HealthChecks: (options) => new HealthChecks(options).config,
};

/** The documented spelling is that of a variable. This is the same value in code, given what the option resolves to. */
function inCode(text, like) {
  if (like[0]?.port)
    return text.split(',').map((each) => ({ host: each.split(':')[0], port: Number(each.split(':')[1]) }));
  if (Array.isArray(like)) return text.split(',');
  if (typeof like === 'object') return Object.fromEntries(new URLSearchParams(text.replaceAll(',', '&')));
  return typeof like === 'string' ? text : (parseDuration(text) ?? JSON.parse(text));
}

for (const [title, resolve] of Object.entries(COMPONENTS)) {
  const text = section('configuration.md', title);
  const prefix = /Prefix `(\S+)`/.exec(text)[1].replace('<NAME>', 'A_B_C');
  const rows = rowsOf(text).map(([name, values, fallback]) => ({
    name: quoted(name)[0],
    values: quoted(values),
    fallback: quoted(fallback)[0],
  }));

  test(`${title}: every option is documented, with its real default`, () => {
    const defaults = resolve();
    assert.deepEqual(rows.map(({ name }) => name).sort(), Object.keys(defaults).sort());
    for (const { name, fallback } of rows)
      if (fallback) assert.deepEqual(defaults[name], inCode(fallback, defaults[name]), name);
  });

  test(`${title}: every documented value is accepted, in a variable and in code`, () => {
    for (const { name, values } of rows) {
      for (const value of values) {
        const variable = variableName(prefix, name);
        process.env[variable] = value;
        const fromVariable = resolve()[name];
        delete process.env[variable];
        assert.deepEqual(resolve({ [name]: inCode(value, fromVariable) })[name], fromVariable, `${variable}=${value}`);
        assert.deepEqual(fromVariable, inCode(value.replace('@opentelemetry/instrumentation-', ''), fromVariable));
      }
    }
  });
}

test('every documented instrumentation exists and can be enabled', async (t) => {
  const names = rowsOf(section('startup.md', 'Instrumentations'))
    .flatMap(([, cell]) => quoted(cell))
    .filter((name) => name !== 'fetch');
  assert.deepEqual(names.toSorted(), INSTRUMENTATION_NAMES);
  const { code, stderr } = await runApp(t, '', {
    SPANLIGHT_EXPORTER: 'none',
    SPANLIGHT_INSTRUMENTATIONS: names.join(),
  });
  assert.deepEqual([code, stderr], [0, '']);
});
