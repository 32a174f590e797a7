import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { span } from 'spanlight';
import { CircuitBreaker, Retry } from 'spanlight/resilience';
import { capture, fakeMonotonicClock } from '../helpers/capture.js';

const BOOM = new Error('boom');
const fail =
  (error = BOOM) =>
  () => {
    throw error;
  };
const quiet = (options) => new CircuitBreaker('b', { logLevel: 'silent', ...options });
const failTimes = (breaker, times) => {
  for (let n = 0; n < times; n++) assert.throws(() => breaker.run(fail()), BOOM);
};

test('by default it opens after five errors in a row, probes after 30 s and closes after two successes', (t) => {
  const captured = capture(t);
  const advance = fakeMonotonicClock(t);
  const changes = [];
  const breaker = new CircuitBreaker('payments', { onStateChange: ({ to }) => changes.push(to) });
  span('op', () => {
    failTimes(breaker, 4);
    breaker.run(() => {});
    failTimes(breaker, 5);
    advance(10_000);
    assert.throws(() => breaker.run(assert.fail), {
      code: 'SPANLIGHT_CIRCUIT_OPEN',
      breaker: 'payments',
      lastError: BOOM,
      cause: BOOM,
      retryAfterMs: 20_000,
      message: /payments.*20000 ms.*boom/,
    });
  });
  advance(20_000);
  assert.deepEqual(
    [breaker.run(() => breaker.state), breaker.state, breaker.run(() => 1), breaker.state],
    ['half_open', 'half_open', 1, 'closed'],
  );

  const { lastErrorAt, ...counts } = breaker.metrics();
  assert.ok(lastErrorAt instanceof Date);
  assert.deepEqual(counts, {
    state: 'closed',
    activeCalls: 0,
    totalSuccesses: 3,
    totalErrors: 9,
    totalRefusals: 1,
    consecutiveSuccesses: 2,
    consecutiveErrors: 0,
    lastError: BOOM,
  });
  assert.deepEqual([changes, captured.lines.map(({ to }) => to)], [['open', 'half_open', 'closed'], changes]);
  assert.deepEqual(
    captured.spans[0].events.map(({ name }) => name),
    ['breaker.state_changed', 'breaker.refused'],
  );
  assert.deepEqual(
    ['success', 'error', 'refused'].map((outcome) => captured.metric('spanlight.breaker.calls', { outcome }).value),
    [3, 9, 1],
  );
  assert.deepEqual(
    ['closed', 'open'].map((state) => captured.metric('spanlight.breaker.state', { 'breaker.state': state }).value),
    [1, 0],
  );
});

/** The rules in their plainest form. `era` changes with every move, and a call remembers the one it began in. */
function createModel({ errorThreshold, successThreshold, halfOpenCapacity }) {
  const model = { era: 0, now: 0 };
  model.move = (state) =>
    Object.assign(model, { state, era: model.era + 1, since: model.now, good: 0, bad: 0, probes: 0 });
  model.look = () => (model.state === 'open' && model.now - model.since >= 100 ? model.move('half_open') : model).state;
  model.begin = () => {
    if (model.look() === 'half_open' && model.probes >= halfOpenCapacity && model.now - model.probedAt >= 100)
      model.probes = 0;
    if (
      model.state === 'open' ||
      model.state === 'forced_open' ||
      (model.state === 'half_open' && model.probes >= halfOpenCapacity)
    )
      return undefined;
    model.probes++;
    model.probedAt = model.now;
    return model.era;
  };
  model.end = (era, ok) => {
    if (era !== model.era) return;
    Object.assign(model, {
      probes: Math.max(0, model.probes - 1),
      good: ok ? model.good + 1 : 0,
      bad: ok ? 0 : model.bad + 1,
    });
    if (model.state === 'half_open' && model.good >= successThreshold) model.move('closed');
    else if ((model.state === 'half_open' && !ok) || (model.state === 'closed' && model.bad >= errorThreshold))
      model.move('open');
  };
  return model.move('closed');
}

test('any interleaving of calls, results, time and manual moves follows the model', async (t) => {
  const advance = fakeMonotonicClock(t);
  const small = fc.integer({ min: 1, max: 3 });
  const moves = {
    open: 'open',
    close: 'closed',
    halfOpen: 'half_open',
    forceOpen: 'forced_open',
    forceClosed: 'forced_closed',
  };
  const step = fc.oneof(
    { weight: 6, arbitrary: fc.constant({ begin: true }) },
    { weight: 6, arbitrary: fc.record({ end: fc.nat(), ok: fc.boolean() }) },
    { weight: 2, arbitrary: fc.record({ wait: fc.constantFrom(50, 100) }) },
    { weight: 1, arbitrary: fc.record({ move: fc.constantFrom(...Object.keys(moves)) }) },
  );
  const config = fc.record({ errorThreshold: small, successThreshold: small, halfOpenCapacity: small });
  const property = fc.asyncProperty(
    config,
    fc.array(step, { minLength: 30, maxLength: 120 }),
    async (options, steps) => {
      const [breaker, model, running] = [quiet({ ...options, resetTimeout: 100 }), createModel(options), []];
      let ended = 0;
      for (const { begin, end, ok, wait, move } of steps) {
        if (begin) {
          const call = { era: model.begin() };
          call.done = breaker
            .run(async () => new Promise((resolve, reject) => Object.assign(call, { resolve, reject })))
            .catch(() => {});
          assert.equal('resolve' in call, call.era !== undefined);
          if (call.resolve) running.push(call);
        } else if (wait) [model.now] = [model.now + wait, advance(wait)];
        else if (move) breaker[move](void model.move(moves[move]));
        else if (running.length > 0) {
          const [call] = running.splice(end % running.length, 1);
          call[ok ? 'resolve' : 'reject'](BOOM);
          await call.done;
          model.end(call.era, ok);
          ended++;
        }
        const { state, activeCalls, totalErrors, totalSuccesses } = breaker.metrics();
        assert.deepEqual([state, activeCalls, totalErrors + totalSuccesses], [model.look(), running.length, ended]);
      }
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

test('a failure rate needs its minimum of calls, and forgets those that left the window', (t) => {
  const advance = fakeMonotonicClock(t);
  const breaker = quiet({ failureRate: 0.5, minimumCalls: 10, window: '10s' });
  failTimes(breaker, 9);
  advance(10_000);
  for (let n = 0; n < 6; n++) breaker.run(() => {});
  failTimes(breaker, 5);
  assert.equal(breaker.state, 'closed');
  failTimes(breaker, 1);
  assert.equal(breaker.state, 'open');
});

test('ignored errors, by class, name, code or predicate, are rethrown past the fallback and open nothing', () => {
  class Gone extends Error {}
  const breaker = quiet({
    errorThreshold: 1,
    fallback: assert.fail,
    ignoreErrors: [RangeError, 'Gone', 'ENOENT', (error) => error.status < 500],
  });
  for (const error of [new RangeError(), new Gone(), { code: 'ENOENT' }, { status: 404 }])
    assert.throws(
      () => breaker.run(fail(error)),
      (thrown) => thrown === error,
    );
  assert.deepEqual([breaker.state, breaker.metrics().totalErrors], ['closed', 0]);
});

test('the fallback answers for failures and refusals', async () => {
  const breaker = quiet({ errorThreshold: 1, fallback: (error) => error.code ?? error.message });
  assert.deepEqual(
    [await breaker.run(async () => fail()()), breaker.run(assert.fail)],
    ['boom', 'SPANLIGHT_CIRCUIT_OPEN'],
  );
});

test('a wrapped function keeps this and its name, and is refused in the form in which it answers', async () => {
  const breaker = quiet();
  const [add, load, query] = [
    function add(n) {
      return this + n;
    },
    async () => {},
    () => Promise.resolve(),
  ].map((fn) => breaker.wrap(fn));
  assert.deepEqual([add.call(1, 2), add.name, await query()], [3, 'add', undefined]);
  breaker.forceOpen();
  assert.throws(add, { retryAfterMs: undefined, message: /forced open/ });
  for (const fn of [load, query]) await assert.rejects(fn(), { code: 'SPANLIGHT_CIRCUIT_OPEN' });
});

test('it stays open for 30 days if told to, and restart() forgets everything', (t) => {
  const advance = fakeMonotonicClock(t);
  const breaker = quiet();
  failTimes(breaker, 1);
  breaker.open('30d');
  advance(29 * 86_400_000);
  assert.equal(breaker.state, 'open');
  breaker.restart();
  assert.deepEqual(
    [breaker.state, breaker.metrics().totalErrors, breaker.metrics().lastError],
    ['closed', 0, undefined],
  );
});

test("a listener that throws or rejects does not replace the call's error", async (t) => {
  const { lines } = capture(t);
  const breaker = quiet({ errorThreshold: 1, onStateChange: fail(new Error('listener')) });
  breaker.onStateChange(async () => fail(new Error('listener'))());
  breaker.onStateChange(assert.fail)();
  failTimes(breaker, 1);
  await new Promise(setImmediate);
  assert.deepEqual(
    lines.map(({ err }) => err.message),
    ['listener', 'listener'],
  );
});

test('a call that its caller aborts is not held against the dependency, unless it timed out', async () => {
  const breaker = quiet({ errorThreshold: 1 });
  for (const [reason, state] of [
    [undefined, 'closed'],
    [new DOMException('late', 'TimeoutError'), 'open'],
  ]) {
    const controller = new AbortController();
    await assert.rejects(
      breaker.run(async ({ signal }) => (controller.abort(reason), signal.throwIfAborted()), controller),
    );
    assert.equal(breaker.state, state);
  }
});

test('run() refuses with a rejection only while every plain function has given a promise', async () => {
  const breaker = quiet();
  await breaker.run(() => Promise.resolve());
  breaker.open();
  await assert.rejects(breaker.run(() => Promise.resolve()));
  breaker.close();
  await breaker.run(() => Promise.resolve(breaker.run(() => 1)));
  breaker.open();
  assert.throws(() => breaker.run(() => 1), { code: 'SPANLIGHT_CIRCUIT_OPEN' });
});

test("an enclosing policy's cancellation is not held against the dependency either", async () => {
  const [breaker, controller] = [quiet({ errorThreshold: 1 }), new AbortController()];
  const work = breaker.wrap(async () => (await controller.abort(), controller.signal.throwIfAborted()));
  await assert.rejects(new Retry('r').run(work, controller));
  assert.equal(breaker.state, 'closed');
});
