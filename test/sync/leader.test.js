import assert from 'node:assert/strict';
import { test } from 'node:test';
import { memory } from 'spanlight/backends';
import { Timeout } from 'spanlight/resilience';
import { currentSignal, every, LeaderElection } from 'spanlight/sync';
import { capture, fakeTime } from '../helpers/capture.js';
import { interceptedMemory } from '../helpers/leases.js';

function elect(t, backend) {
  const election = new LeaderElection('e', { backend }).start();
  t.after(() => void election.stop());
  return election;
}

test('one leads and goes on leading; stop() hands over without waiting for the lease', async (t) => {
  const captured = capture(t);
  const time = fakeTime(t);
  const backend = memory();
  const [first, second] = [elect(t, backend), elect(t, backend)];
  await first.waitForLeader();
  const { signal, fencingToken } = first;
  await time.pass(60_000, 500);
  const roles = () => ['leader', 'follower'].map((role) => captured.metric('spanlight.leader.members', { role }).value);
  assert.deepEqual(
    [first.isLeader(), signal.aborted, second.isLeader(), second.signal.aborted, roles()],
    [true, false, false, true, [1, 1]],
  );

  const [lost, stopped] = [first.waitLoseLeader(), first.stop()];
  assert.deepEqual([first.isLeader(), first.isRunning(), signal.reason.code], [false, false, 'SPANLIGHT_NOT_LEADER']);
  await Promise.all([lost, stopped, time.pass(3000, 500)]);
  assert.deepEqual(
    [second.fencingToken > fencingToken, roles(), captured.metric('spanlight.lock.lost').value],
    [true, [1, 0], 0],
  );
});

test('isLeader() is false straight after the event loop was blocked past the deadline', async (t) => {
  capture(t);
  const time = fakeTime(t);
  const election = elect(t, memory());
  await election.waitForLeader();
  const { signal } = election;
  time.jump(9999);
  assert.equal(election.isLeader(), true);
  time.jump(1);
  assert.deepEqual([election.isLeader(), signal.aborted], [false, true]);
});

test('with a backend that hangs it steps down by the deadline, logs every 30 s, and leads again afterwards', async (t) => {
  const { lines } = capture(t);
  const time = fakeTime(t);
  let hangs = false;
  const maybe = (real) => (hangs ? new Promise(() => {}) : real());
  const election = elect(t, interceptedMemory({ acquire: maybe, extend: maybe }));
  await election.waitForLeader();
  let isOut = false;
  election.waitLoseLeader().then(() => (isOut = true));
  hangs = true;
  await time.pass(10_000, 500);
  assert.equal(isOut, true);
  await time.pass(50_000, 500);
  assert.equal(lines.filter(({ msg }) => /could not/.test(msg)).length, 2);
  hangs = false;
  await time.pass(10_000, 500);
  assert.equal(election.isLeader(), true);
});

test('a stop during an attempt leaves no lease behind, and it can start again at once', async (t) => {
  capture(t);
  const backend = interceptedMemory({ acquire: async (real) => (await new Promise(setImmediate), real()) });
  const election = elect(t, backend);
  const waiting = assert.rejects(election.waitForLeader(), { code: 'SPANLIGHT_NOT_LEADER' });
  await null;
  await Promise.all([election.stop(), waiting]);
  assert.equal(await backend.leases.open('leader.e').holder(''), undefined);
  await election.start().waitForLeader();
  election.stop();
  await election.start().start().waitForLeader();
  await assert.rejects(elect(t, backend).waitForLeader({ timeout: '5ms' }), { code: 'SPANLIGHT_LOCK_TIMEOUT' });
});

test('a wait ends with the Timeout around it only if it is given that signal', async (t) => {
  capture(t);
  const time = fakeTime(t);
  const backend = memory();
  const [first, second] = [elect(t, backend), elect(t, backend)];
  await first.waitForLeader();
  let waits;
  const wait = () =>
    (waits = Promise.allSettled([currentSignal(), undefined].map((signal) => second.waitForLeader({ signal }))));
  await Promise.all([
    assert.rejects(new Timeout('t', { duration: 5 }).run(wait), { name: 'TimeoutError' }),
    time.pass(1000, 5),
  ]);
  await Promise.all([first.stop(), time.pass(3000, 500)]);
  assert.deepEqual(
    (await waits).map(({ reason }) => reason?.name),
    ['TimeoutError', undefined],
  );
});

test("a leader's task can wait for its term to end, and then for the next", async (t) => {
  capture(t);
  const leader = elect(t, memory());
  const outcome = await new Promise((resolve) => {
    async function overTwoTerms({ signal }) {
      await Promise.all([leader.waitLoseLeader(), leader.stop()]);
      await leader.start().waitForLeader();
      return [signal.aborted, leader.isLeader()];
    }
    const task = every('watch', '1h', (run) => overTwoTerms(run).then(resolve, resolve), {
      gate: leader,
      immediate: true,
    });
    t.after(() => task.stop());
  });
  assert.deepEqual(outcome, [true, true]);
});

test('an inconsistent set of times is refused', () => {
  for (const name of ['renewDeadline', 'retryInterval', 'backendTimeout']) {
    assert.throws(() => new LeaderElection('e', { [name]: '15s' }), new RegExp(`${name} \\(15000 ms\\) must be below`));
  }
});
