import assert from 'node:assert/strict';
import { test } from 'node:test';
import { memory } from 'spanlight/backends';
import { every, LeaderElection, Lock, TaskLock } from 'spanlight/sync';
import { capture, fakeTime } from '../helpers/capture.js';
import { interceptedMemory } from '../helpers/leases.js';
import { eventually } from '../helpers/net.js';
import { backendFor, REDIS, startRedis } from '../helpers/redis.js';

test('a release that fails is tried again until it works', async (t) => {
  capture(t);
  const time = fakeTime(t);
  let failures = 4;
  const backend = interceptedMemory({ release: (real) => (failures-- > 0 ? assert.fail('down') : real()) });
  const lock = new Lock('a', { backend });
  await lock.run(() => {});
  assert.equal(await lock.locked(), true);
  await time.pass(1000, 50);
  assert.deepEqual([await lock.locked(), failures], [false, -1]);
});

test('a lease that Redis grants after the caller has given up is given back', REDIS, async (t) => {
  capture(t);
  const server = await startRedis(t);
  const lock = new Lock('a', { backend: backendFor(t, { url: server.url, timeout: '300ms' }) });
  // Redis now knows the script that acquires, and not the one that releases.
  await eventually(() => lock.tryAcquire({ key: Math.random().toString() }));
  server.freeze();
  await assert.rejects(lock.acquire({ key: 'late' }), { reason: 'timeout' });
  await assert.rejects(lock.locked({ key: 'late' }));
  server.thaw();
  await eventually(async () => (await server.call('keys', '*:late')).length === 1);
  await eventually(async () => !(await lock.locked({ key: 'late' })));
});

test('a signal ends a wait for a backend that hangs, and the late lease is released', async (t) => {
  capture(t);
  let answer;
  const backend = interceptedMemory({
    acquire(real) {
      const token = real();
      return new Promise((resolve) => (answer = () => resolve(token)));
    },
  });
  const lock = new Lock('a', { backend });
  const controller = new AbortController();
  const waiting = lock.acquire({ signal: controller.signal });
  controller.abort(new Error('enough'));
  await assert.rejects(waiting, /enough/);
  assert.equal(await lock.locked(), true);
  answer();
  await eventually(async () => !(await lock.locked()));
});

test('a node that comes to a tick after minLock does not run it again', async (t) => {
  capture(t);
  const time = fakeTime(t);
  const backend = memory();
  const late = interceptedMemory(
    { acquire: (real) => new Promise((resolve) => setTimeout(resolve, 5000)).then(real) },
    backend,
  );
  const runs = [];
  const tasks = [backend, late].map((each) =>
    every('bill', '1m', () => runs.push(Date.now()), { gate: new TaskLock('bill', { backend: each }) }),
  );
  await time.pass(150_000, 1000);
  await Promise.all(tasks.map((task) => task.stop()));
  assert.deepEqual(runs, [60_000, 120_000]);
});

test('an immediate tick waits for the first answer of its election', REDIS, async (t) => {
  capture(t);
  const gate = new LeaderElection('e', { backend: backendFor(t, { url: (await startRedis(t)).url }) }).start();
  let runs = 0;
  const task = every('now', '365d', () => runs++, { gate, immediate: true });
  await eventually(() => runs > 0).finally(() => Promise.all([task.stop(), gate.stop()]));
  assert.equal(runs, 1);
});

test('arguments that would be ignored, or would lock something else, are refused', async () => {
  const backend = memory();
  const [lock, gate] = [new Lock('a', { backend }), new TaskLock('a', { backend })];
  await assert.rejects(gate.run(assert.fail, 'tenant'), /an object with key, signal/);
  await assert.rejects(gate.run(assert.fail, { kye: 1 }), /an object with key, signal/);
  await assert.rejects(lock.wrap(assert.fail, { key: ({ id }) => id })({}), /key function returned undefined/);
  await assert.rejects(lock.acquire({ signal: new AbortController() }), /must be an AbortSignal/);
  await assert.rejects(new LeaderElection('e', { backend }).waitForLeader(), { code: 'SPANLIGHT_NOT_LEADER' });
  assert.throws(() => every('t', '1s', () => {}, { gate }), /minLock \(1000 ms\) must be below the interval/);
  const task = every('t', '1h', () => {});
  await assert.rejects(task.stop('1s'), /an object with timeout/).finally(() => task.stop());
});

for (const when of ['before', 'after']) {
  test(`a tick whose claim fails ${when} it is granted still runs, once`, async (t) => {
    capture(t);
    const time = fakeTime(t);
    const backend = memory();
    let runs = 0;
    const tasks = [1, 2].map(() => {
      let failsAfter = 0;
      function acquire(real) {
        if (Date.now() <= failsAfter) return real();
        failsAfter = Date.now() + 10_000;
        if (when === 'after') real();
        throw new Error('the connection was dropped');
      }
      return every('bill', '1m', () => runs++, {
        gate: new TaskLock('bill', { backend: interceptedMemory({ acquire }, backend) }),
      });
    });
    await time.pass(200_000, 500);
    await Promise.all(tasks.map((task) => task.stop()));
    assert.equal(runs, 3);
  });
}
