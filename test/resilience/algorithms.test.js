import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { memory } from 'spanlight/backends';
import { RateLimiter, TokenBucket } from 'spanlight/resilience';
import { SERVER_TIME } from '../../src/backends/redis/keys.js';
import { LIMIT_SCRIPTS } from '../../src/backends/redis/limiter.js';
import { LocalLimits } from '../../src/limits/algorithms.js';
import { capture, fakeMonotonicClock } from '../helpers/capture.js';
import { clientFor, REDIS, startRedis } from '../helpers/redis.js';

const scenario = fc.integer({ min: 1, max: 20 }).chain((limit) =>
  fc.record({
    limit: fc.constant(limit),
    interval: fc.integer({ min: 1, max: 300 }),
    steps: fc.array(
      fc.record({
        wait: fc.oneof(fc.constant(0), fc.nat(300), fc.nat(9000)),
        cost: fc.integer({ min: 1, max: limit }),
        key: fc.constantFrom('a', 'b'),
      }),
      { minLength: 5, maxLength: 60 },
    ),
  }),
);

/** Both models count in whole milliseconds, so they are exact. `interval` is the time that one token takes. */
const MODELS = {
  tokenBucket: {
    options: (limit, interval) => ({ capacity: limit, refillRate: 1000 / interval }),
    step(state, now, cost, limit, interval) {
      state.credit = Math.min(limit * interval, (state.credit ?? Infinity) + now - (state.at ?? now));
      state.at = now;
      const lacking = Math.max(0, cost * interval - state.credit);
      if (lacking === 0) state.credit -= cost * interval;
      return {
        retryAfterMs: lacking,
        remaining: Math.floor(state.credit / interval),
        resetAfterMs: limit * interval - state.credit,
      };
    },
  },
  gcra: {
    options: (limit, interval) => ({ limit, window: limit * interval }),
    step(state, now, cost, limit, interval) {
      const arrival = Math.max(state.arrival ?? now, now);
      const early = Math.max(0, arrival + cost * interval - limit * interval - now);
      state.arrival = early === 0 ? arrival + cost * interval : arrival;
      return {
        retryAfterMs: early,
        remaining: Math.floor((now + limit * interval - state.arrival) / interval),
        resetAfterMs: state.arrival - now,
      };
    },
  },
};

for (const [algorithm, model] of Object.entries(MODELS)) {
  test(`${algorithm} gives the results of its textbook model`, async (t) => {
    capture(t);
    const advance = fakeMonotonicClock(t);
    const property = fc.asyncProperty(scenario, async ({ limit, interval, steps }) => {
      const limiter = RateLimiter[algorithm]('model', { ...model.options(limit, interval), backend: memory() });
      const states = { a: {}, b: {} };
      for (const { wait, cost, key } of steps) {
        const expected = model.step(states[key], advance(wait), cost, limit, interval);
        assert.deepEqual(await limiter.acquire({ key, cost }), {
          ...expected,
          limit,
          allowed: expected.retryAfterMs === 0,
        });
      }
    });
    await fc.assert(property, { seed: 1, numRuns: 300 });
  });
}

test('a sliding window allows a refused call after exactly retryAfterMs, and never twice its limit in a window', () => {
  const property = fc.property(scenario, ({ limit, interval, steps }) => {
    const windowMs = limit * interval;
    const limits = new LocalLimits({ algorithm: 'window', limit, windowMs }, 10);
    const granted = [];
    let now = 0;
    for (const { wait, cost } of steps) {
      const { allowed, retryAfterMs } = limits.take('k', cost, true, (now += wait));
      if (allowed) granted.push({ now, cost });
      else
        assert.deepEqual(
          [retryAfterMs - 1, retryAfterMs].map((later) => limits.take('k', cost, false, now + later).allowed),
          [false, true],
        );
      if (!allowed) now += retryAfterMs;
      assert.ok(
        granted.filter((each) => each.now > now - windowMs).reduce((sum, each) => sum + each.cost, 0) < 2 * limit,
      );
    }
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

for (const algorithm of ['bucket', 'window']) {
  test(`the ${algorithm} script gives the results of memory, step for step`, REDIS, async (t) => {
    const client = clientFor(t, await startRedis(t));
    // The test sets the time, and keys are kept from expiring on the real clock.
    const script = LIMIT_SCRIPTS[algorithm].source
      .replace(SERVER_TIME, 'local now = tonumber(ARGV[5])')
      .replace('1e15) + 1', '1e15) + 1e6');
    const property = fc.asyncProperty(scenario, async ({ limit, interval, steps }) => {
      await client.flushall();
      const windowMs = (limit * interval) / 0.7;
      const limits = new LocalLimits({ algorithm, limit, windowMs }, 10);
      let now = 1.8e12;
      for (const [at, { wait, cost, key }] of steps.entries()) {
        const [amount, consume] = [at % 3 ? cost : cost / 3, at % 5 > 0];
        const { retryAfterMs, remaining, resetAfterMs } = limits.take(key, amount, consume, (now += wait / 1.1));
        assert.deepEqual(await client.eval(script, 1, key, limit, windowMs, amount, Number(consume), now), [
          retryAfterMs,
          remaining,
          resetAfterMs,
        ]);
      }
    });
    await fc.assert(property, { seed: 1, numRuns: 100 });
  });
}

test('a million distinct keys stay within the cap, a busy key is kept, and idle keys go', () => {
  const limits = new LocalLimits({ algorithm: 'bucket', limit: 1, windowMs: 1000 }, 100_000);
  let grantedToBusy = 0;
  for (let key = 0; key < 1_000_000; key++) {
    limits.take(String(key), 1, true, 0);
    if (key % 10_000 === 0 && limits.take('busy', 1, true, 0).allowed) grantedToBusy++;
  }
  assert.ok(limits.size <= 100_000 && limits.size >= 50_000, `${limits.size} keys`);
  limits.take('late', 1, true, 2000);
  assert.deepEqual([grantedToBusy, limits.size], [1, 1]);
});

test('TokenBucket is synchronous and keyed', (t) => {
  const advance = fakeMonotonicClock(t);
  const bucket = new TokenBucket({ capacity: 3, refillRate: 2 });
  assert.deepEqual(
    [bucket.tryAcquire('a', 3), bucket.tryAcquire('a'), bucket.tryAcquire(7), bucket.peek('7')],
    [true, false, true, 2],
  );
  advance(500);
  assert.equal(bucket.peek('a'), 1);
  bucket.reset('a');
  assert.equal(bucket.peek('a'), 3);
  assert.throws(() => new TokenBucket({ capacity: 1 }), /option refillRate is missing/);
});
