import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { test } from 'node:test';
import express from 'express';
import { span } from 'spanlight';
import { memory } from 'spanlight/backends';
import { RateLimiter } from 'spanlight/resilience';
import { capture, fakeMonotonicClock, setEnv } from '../helpers/capture.js';
import { listen } from '../helpers/net.js';

const create = (options) => RateLimiter.gcra('api', { limit: 2, window: '1m', backend: memory(), ...options });

test('a refusal is counted, put on the span and logged once, without its key', async (t) => {
  const captured = capture(t);
  fakeMonotonicClock(t);
  const limiter = create();
  await span('op', async () => {
    await limiter.acquireOrThrow({ key: 'ada@example.com', cost: 2 });
    await limiter.acquire('ada@example.com');
    await assert.rejects(limiter.acquireOrThrow('ada@example.com'), {
      code: 'SPANLIGHT_RATE_LIMITED',
      limiter: 'api',
      retryAfterMs: 30_000,
    });
  });
  assert.deepEqual(
    ['allowed', 'refused'].map((outcome) => captured.metric('spanlight.ratelimit.decisions', { outcome }).value),
    [1, 2],
  );
  assert.deepEqual(
    [captured.spans[0].events.map(({ name }) => name), captured.lines.length],
    [['ratelimit.refused', 'ratelimit.refused'], 1],
  );
  assert.doesNotMatch(JSON.stringify([captured.spans, captured.lines, captured.metrics()]), /ada@/);
  await limiter.reset({ key: 'ada@example.com' });
  assert.equal((await limiter.peek('ada@example.com')).remaining, 2);
});

test('a bad cost or key is refused even with failOpen, and long keys stay apart', async () => {
  const limiter = create({ failOpen: true });
  for (const cost of [0, -1, NaN, 3, '1', null])
    await assert.rejects(limiter.acquire({ cost }), /cost must be a number above 0 and at most the limit of 2/);
  for (const key of [{}, null, NaN])
    await assert.rejects(limiter.acquire({ key }), /a key must be a string or a number/);
  for (const wanted of [{ id: 1 }, ['a'], Promise.resolve(), null])
    await assert.rejects(limiter.acquire(wanted), /a key must be/);
  assert.throws(() => limiter.middleware({ cost: 3 }), /at most the limit/);
  for (const end of 'ab') assert.equal((await limiter.acquire('x'.repeat(1000) + end)).remaining, 1);
});

test('the numbers may come from the environment, except through fromConfig', (t) => {
  setEnv(t, { SPANLIGHT_RATE_LIMITER_MY_API_LIMIT: '7', SPANLIGHT_RATE_LIMITER_MY_API_WINDOW: '2s' });
  assert.equal(RateLimiter.slidingWindow('my/api').config.window, 2000);
  assert.throws(
    () => RateLimiter.fromConfig('my/api', { algorithm: 'gcra', limit: 1 }),
    /option window is missing. Set it in code, to/,
  );
  assert.throws(() => RateLimiter.tokenBucket('my/api'), /or as SPANLIGHT_RATE_LIMITER_MY_API_CAPACITY/);
});

test('the middleware sets the headers, answers 429 and 503, and hands other errors on', async (t) => {
  capture(t);
  const backend = memory();
  const key = ({ query }) => query.user ?? assert.fail('no user');
  const app = express()
    .set('env', 'test')
    .use(create({ backend, window: '100h' }).middleware({ key, cost: 2 }))
    .use((_, response) => response.send('ok'));
  const url = await listen(t, createServer(app));
  const responses = [];
  for (const query of ['?user=a', '?user=a', '?user=b', '']) responses.push(await fetch(`${url}/${query}`));
  await backend.close();
  responses.push(await fetch(`${url}/?user=c`));
  assert.deepEqual(
    responses.map(({ status }) => status),
    [200, 429, 200, 500, 503],
  );
  assert.deepEqual(
    [...responses[0].headers].filter(([name]) => /ratelimit|retry/.test(name)),
    [
      ['ratelimit', '"api";r=0;t=360000'],
      ['ratelimit-policy', '"api";q=2'],
      ['x-ratelimit-limit', '2'],
      ['x-ratelimit-remaining', '0'],
      ['x-ratelimit-reset', '360000'],
    ],
  );
  assert.ok(Number(responses[1].headers.get('retry-after')) > 359_000);
});
