import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import { test } from 'node:test';
import { getContext, span } from 'spanlight';
import { Bulkhead, CircuitBreaker, currentSignal, Retry, Timeout } from 'spanlight/resilience';
import { runApp } from '../helpers/app.js';
import { capture } from '../helpers/capture.js';

const never = () => new Promise(() => {});
const turn = () => new Promise(setImmediate);
const failing =
  (error = new Error('boom')) =>
  async () => {
    throw error;
  };
const outcomes = (captured, kind) =>
  Object.fromEntries(
    captured
      .metrics()
      .filter(({ attributes }) => attributes['policy.kind'] === kind)
      .map(({ attributes, value }) => [attributes.outcome, value]),
  );

/** Runs a retry to its end on a fake clock, and gives its waits. */
async function waitsOf(t, options, fn) {
  const captured = capture(t);
  t.mock.timers.enable({ apis: ['setTimeout'] });
  let ended = false;
  const result = span('op', () => new Retry('r', options).run(fn))
    .catch((error) => error)
    .finally(() => (ended = true));
  for (; !ended; await turn()) t.mock.timers.runAll();
  const waits = captured.spans[0].events.flatMap(({ attributes }) => attributes.delay_ms ?? []);
  return { waits, result: await result, captured };
}

test('a retry backs off up to maxDelay, and rethrows the last error unchanged', async (t) => {
  const error = new Error('last');
  const { waits, result, captured } = await waitsOf(
    t,
    { maxAttempts: 5, delay: '1s', factor: 3, maxDelay: '10s', jitter: 'none' },
    failing(error),
  );
  assert.deepEqual(
    [waits, result === error, outcomes(captured, 'retry')],
    [[1000, 3000, 9000, 10_000], true, { retried: 4, exhausted: 1 }],
  );
});

for (const [jitter, least] of [
  ['full', 0],
  ['equal', 500],
]) {
  test(`${jitter} jitter spreads the waits from ${least} ms`, async (t) => {
    const { waits } = await waitsOf(t, { maxAttempts: 200, delay: '1s', factor: 1, jitter }, failing());
    assert.ok(
      Math.min(...waits) >= least &&
        Math.min(...waits) < least + 200 &&
        Math.max(...waits) <= 1000 &&
        Math.max(...waits) > 800,
    );
  });
}

test("a retry waits for an error's retryAfterMs, and stops at one that it is not to retry", async (t) => {
  const errors = [{ retryAfterMs: 5000 }, new RangeError()];
  const { waits, result } = await waitsOf(t, { maxAttempts: 9, ignoreErrors: RangeError }, ({ attempt }) =>
    Promise.reject(errors[attempt - 1]),
  );
  assert.deepEqual([waits, result], [[5000], errors[1]]);
});

test('a timeout of 30 days lasts 30 days, and then aborts the signal', async (t) => {
  const captured = capture(t);
  t.mock.timers.enable({ apis: ['setTimeout'] });
  let signal;
  const result = new Timeout('t', { duration: '30d' })
    .wrap(() => never((signal = currentSignal())))()
    .catch((error) => error);
  t.mock.timers.tick(2 ** 31 - 1);
  t.mock.timers.tick(30 * 86_400_000 - 2 ** 31);
  assert.equal(signal.aborted, false);
  t.mock.timers.tick(1);
  assert.deepEqual(
    [(await result).code, signal.reason, outcomes(captured, 'timeout')],
    ['SPANLIGHT_TIMEOUT', await result, { timeout: 1 }],
  );
});

test('a bulkhead runs its queue in order and in each caller’s context, and refuses the rest', async (t) => {
  const captured = capture(t);
  const bulkhead = new Bulkhead('b', { maxConcurrent: 2, maxQueue: 3 });
  const order = [];
  const calls = [1, 2, 3, 4, 5, 6].map((id) =>
    span('op', { id }, () =>
      bulkhead.run(async () => {
        order.push([getContext().id, bulkhead.active]);
        await turn();
        if (id === 1) throw new Error();
      }),
    ),
  );
  assert.deepEqual([bulkhead.active, bulkhead.queued, captured.metric('spanlight.bulkhead.calls').value], [2, 3, 5]);
  assert.equal((await Promise.allSettled(calls))[5].reason.code, 'SPANLIGHT_BULKHEAD_FULL');
  assert.deepEqual(
    [order.map(([id]) => id), Math.max(...order.map(([, active]) => active)), bulkhead.active],
    [[1, 2, 3, 4, 5], 2, 0],
  );
  assert.deepEqual(outcomes(captured, 'bulkhead'), { refused: 1, error: 1, success: 4 });
});

test('a call leaves the queue when its time is up', async (t) => {
  capture(t);
  const bulkhead = new Bulkhead('b', { maxConcurrent: 1, queueTimeout: '5ms' });
  bulkhead.run(never);
  await assert.rejects(bulkhead.run(assert.fail), /no call ended within 5 ms/);
  assert.equal(bulkhead.queued, 0);
});

test('an abort ends every kind of wait with its reason, and an aborted signal starts nothing', async (t) => {
  capture(t);
  const controller = new AbortController();
  const [retry, timeout, bulkhead] = [
    new Retry('r', { delay: '30s', jitter: 'none' }),
    new Timeout('t', { duration: '1h' }),
    new Bulkhead('b', { maxConcurrent: 1 }),
  ];
  bulkhead.run(never);
  const waits = [
    retry.run(failing(), controller),
    timeout.run(never, controller),
    bulkhead.run(assert.fail, controller),
  ];
  await turn();
  controller.abort('stop');
  const late = [retry, timeout, bulkhead, new CircuitBreaker('c')].map((policy) =>
    policy.run(async () => assert.fail(), controller),
  );
  assert.deepEqual(
    (await Promise.allSettled([...waits, ...late])).map(({ reason }) => reason),
    Array(7).fill('stop'),
  );
});

test('a long-lived signal has one listener while calls run, and none afterwards', async () => {
  const { signal } = new AbortController();
  const [timeout, bulkhead, retry] = [new Timeout('t'), new Bulkhead('b'), new Retry('r', { delay: 1 })];
  const calls = Array.from({ length: 50 }, () => [
    timeout.run(turn, { signal }),
    bulkhead.run(turn, { signal }),
    retry.run(({ attempt }) => assert.ok(attempt > 1), { signal }),
  ]);
  assert.equal(getEventListeners(signal, 'abort').length, 1);
  await Promise.all(calls.flat());
  assert.equal(getEventListeners(signal, 'abort').length, 0);
});

test('timeouts open a breaker, whose refusal a retry does not repeat', async (t) => {
  capture(t);
  const breaker = new CircuitBreaker('c', { errorThreshold: 2 });
  const signals = [];
  const call = new Retry('r', { maxAttempts: 9, delay: 1 }).wrap(
    breaker.wrap(new Timeout('t', { duration: 5 }).wrap(() => never(signals.push(currentSignal())))),
  );
  await assert.rejects(
    call(),
    (error) => error.code === 'SPANLIGHT_CIRCUIT_OPEN' && error.lastError.code === 'SPANLIGHT_TIMEOUT',
  );
  assert.deepEqual([signals.map(({ aborted }) => aborted), breaker.metrics().totalRefusals], [[true, true], 1]);
});

for (const experimentalDecorators of [false, true]) {
  test(`protect decorates methods, with experimentalDecorators ${experimentalDecorators}, and the script then ends`, async (t) => {
    const source = `import { CircuitBreaker, Retry, Timeout } from 'spanlight/resilience';
      const [breaker, retry, timeout] = [new CircuitBreaker('a'), new Retry('a', { delay: 1 }), new Timeout('a', { duration: '30d' })];
      class Api {
        calls = 0;
        @retry.protect @timeout.protect async flaky() { if (++this.calls < 3) throw new Error(); return this.calls; }
        @breaker.protect twice(n: number) { return 2 * n; }
      }
      console.log(await new Api().flaky(), new Api().twice(4), breaker.metrics().totalSuccesses);`;
    const files = {
      'tsconfig.json': JSON.stringify({ compilerOptions: { experimentalDecorators, target: 'es2022' } }),
    };
    assert.equal((await runApp(t, source, {}, { file: 'app.ts', args: ['--import', 'tsx'], files })).stdout, '3 8 1\n');
  });
}
