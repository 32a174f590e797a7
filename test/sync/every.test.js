import assert from 'node:assert/strict';
import { test } from 'node:test';
import { getContext, span } from 'spanlight';
import { memory, withBackend } from 'spanlight/backends';
import { every, LeaderElection, Lock, TaskLock } from 'spanlight/sync';
import { capture, fakeTime } from '../helpers/capture.js';

const wait = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
const ticks = (captured, name) =>
  ['success', 'error', 'skipped'].map(
    (outcome) => captured.metric('spanlight.task.ticks', { 'task.name': name, outcome }).value,
  );

test('each run is a trace of its own; an error is logged in it, and the schedule goes on', async (t) => {
  const captured = capture(t);
  const time = fakeTime(t, 25_000);
  const runs = [];
  const work = () => assert.notEqual(runs.push([Date.now(), getContext()]), 2, 'second run');
  const task = span('request', { user: 1 }, () => every('cleanup', '1m', work, { worker: 'w' }));
  await time.pass(180_000, 5000);
  assert.deepEqual(
    runs,
    [60_000, 120_000, 180_000].map((at) => [at, { task: 'cleanup', worker: 'w' }]),
  );
  const spans = captured.spans.slice(1);
  assert.deepEqual(
    spans.map(({ name, parentSpanId, status }) => [name, parentSpanId, status]),
    ['unset', 'error', 'unset'].map((status) => ['cleanup', undefined, status]),
  );
  assert.deepEqual(
    captured.lines.map(({ trace_id, err }) => [trace_id, err.message]),
    [[spans[1].traceId, 'second run']],
  );
  const gauges = () => ['last_success', 'due'].map((name) => captured.metric(`spanlight.task.${name}.time`).value);
  assert.deepEqual(
    [
      ticks(captured, 'cleanup'),
      gauges(),
      captured.metric('spanlight.operation.duration', { 'operation.name': 'cleanup' }).count,
    ],
    [[2, 1, 0], [180, 300], 3],
  );
  await task.stop();
  assert.deepEqual(gauges(), [180, 0]);
});

test('runs never overlap, and stop() drains the one under way', async (t) => {
  capture(t);
  const time = fakeTime(t);
  const events = [];
  const task = every('slow', '1s', async ({ signal }) => {
    events.push(Date.now());
    await wait(2500);
    events.push(signal.aborted ? 'aborted' : 'done');
  });
  await time.pass(4500, 500);
  task.stop().then(() => events.push('stopped'));
  await time.pass(9000, 500);
  assert.deepEqual(events, [1000, 'done', 4000, 'done', 'stopped']);
});

test('stop() with a timeout aborts a run that hangs, and a run may stop its own task', async (t) => {
  capture(t);
  let signal;
  const hanging = await new Promise((resolve) => {
    const task = every('hangs', '1d', (context) => new Promise(() => resolve(task, ({ signal } = context))), {
      immediate: true,
    });
  });
  await hanging.stop({ timeout: '5ms' });
  assert.equal(signal.reason.code, 'SPANLIGHT_TASK_STOPPED');
  await new Promise((resolve) => {
    const task = every('once', '1ms', async () => resolve(await task.stop()));
  });
});

for (const [change, from, expected] of [
  ['forward', '2026-03-28T00:00:00Z', ['28T01:30', '29T01:00', '30T00:30']],
  ['back', '2026-10-24T00:00:00Z', ['24T00:30', '25T00:30', '26T01:30']],
]) {
  test(`a cron expression runs once a day in its zone when the clocks go ${change}`, async (t) => {
    capture(t);
    const time = fakeTime(t, from);
    const runs = [];
    const task = every('nightly', '30 2 * * *', () => runs.push(new Date().toISOString().slice(8, 16)), {
      timeZone: 'Europe/Paris',
    });
    await time.pass(60 * 3_600_000, 600_000);
    await task.stop();
    assert.deepEqual(runs, expected);
  });
}

test('with a leader as the gate the others skip, and losing it aborts the run', async (t) => {
  const captured = capture(t);
  const time = fakeTime(t);
  const backend = memory();
  const [first, second] = [1, 2].map(() => new LeaderElection('e', { backend }).start());
  const seen = [];
  const stall = ({ signal, fencingToken }) =>
    seen.push(fencingToken === first.fencingToken, (time.jump(10_000), signal.aborted));
  const tasks = [every('follows', '1m', assert.fail, { gate: second }), every('leads', '1m', stall, { gate: first })];
  await time.pass(60_000, 1000);
  await Promise.all([...tasks, first, second].map((each) => each.stop()));
  assert.deepEqual(
    [seen, ticks(captured, 'follows')],
    [
      [true, true],
      [0, 0, 1],
    ],
  );
});

test('with a TaskLock as the gate one task runs each tick, on the scoped backend, and a failing gate is logged', async (t) => {
  const captured = capture(t);
  const time = fakeTime(t);
  const backend = memory();
  const tasks = withBackend(backend, () =>
    [1, 2].map(() => every('etl', '1m', () => {}, { gate: new TaskLock('etl') })),
  );
  await time.pass(120_000, 10_000);
  await backend.close();
  await time.pass(60_000, 10_000);
  await Promise.all(tasks.map((task) => task.stop()));
  assert.deepEqual([ticks(captured, 'etl'), captured.lines[0].msg], [[2, 2, 2], 'the gate of task etl failed']);
});

test('a bad schedule or gate is refused with the cause', () => {
  const refusals = {
    60: /"60ms" for milliseconds/,
    '61 * * * *': /61/,
    '0 0 31 2 *': /never comes/,
    soon: /a duration such as 30s, or a cron/,
  };
  for (const [schedule, cause] of Object.entries(refusals)) assert.throws(() => every('t', schedule, () => {}), cause);
  assert.throws(() => every('t', undefined, () => {}), /SPANLIGHT_TASK_T_SCHEDULE/);
  assert.throws(() => every('t', '1m', () => {}, { gate: new Lock('a') }), /a LeaderElection or a TaskLock/);
});
