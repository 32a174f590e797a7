import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Retry } from 'spanlight/resilience';
import { capture, fakeMonotonicClock } from '../helpers/capture.js';

test('in an outage a budget holds retries to its share of the calls, and it recovers within ten seconds', async (t) => {
  const telemetry = capture(t);
  const jump = fakeMonotonicClock(t);
  const down = new Error('down');
  async function attemptsOf(retry, calls) {
    let attempts = 0;
    const fail = () => (attempts++, Promise.reject(down));
    await Promise.all(Array.from({ length: calls }, () => assert.rejects(retry.run(fail), down)));
    return attempts;
  }
  const retry = new Retry('stock', { maxAttempts: 5, delay: 0, budget: 0.2 });
  assert.equal(await attemptsOf(retry, 200), 200 + 40 + 10);
  assert.equal(telemetry.metric('spanlight.policy.calls', { outcome: 'over_budget' }).value, 200);
  jump(10_000);
  assert.equal(await attemptsOf(retry, 1), 5);
  assert.equal(await attemptsOf(new Retry('unlimited', { maxAttempts: 5, delay: 0 }), 200), 1000);
  assert.throws(() => new Retry('r', { budget: 20 }), /budget/);
});
