import assert from 'node:assert/strict';
import { getEventListeners, once } from 'node:events';
import { connect, createServer } from 'node:net';
import { test } from 'node:test';
import { setImmediate as turn, setTimeout as sleep } from 'node:timers/promises';
import { memory } from 'spanlight/backends';
import { Bulkhead, CircuitBreaker, currentSignal, Retry, Timeout } from 'spanlight/resilience';
import { Lock, TaskLock } from 'spanlight/sync';
import { capture, fakeMonotonicClock } from '../helpers/capture.js';
import { listen } from '../helpers/net.js';

const RUNNERS = {
  Retry: () => new Retry('r'),
  Timeout: () => new Timeout('t'),
  Bulkhead: () => new Bulkhead('b'),
  CircuitBreaker: () => new CircuitBreaker('c'),
  Lock: () => new Lock('l', { backend: memory() }),
  TaskLock: () => new TaskLock('t', { backend: memory() }),
};
const outer = new Bulkhead('outer');

for (const [name, make] of Object.entries(RUNNERS)) {
  test(`${name} obeys its own signal and the enclosing one, and leaves no listener on either`, async (t) => {
    capture(t);
    for (const aborted of [0, 1]) {
      const controllers = [new AbortController(), new AbortController()];
      const work = async ({ signal }) => {
        controllers[aborted].abort('stop');
        return [signal.reason, currentSignal().reason];
      };
      const seen = await outer.run(
        () =>
          make()
            .run(work, { signal: controllers[1].signal })
            .catch((reason) => [reason, reason]),
        { signal: controllers[0].signal },
      );
      assert.deepEqual(seen.value ?? seen, ['stop', 'stop']);
      assert.deepEqual(
        controllers.flatMap(({ signal }) => getEventListeners(signal, 'abort')),
        [],
      );
    }
  });

  test(`the signal of a ${name} does not reach work that its call has left behind`, async (t) => {
    capture(t);
    const controller = new AbortController();
    const { promise: later, resolve } = deferred();
    let begunInside, begunAfter;
    await make().run(
      async () => {
        begunInside = new Retry('inside').run(async ({ signal }) => (await later, signal.aborted));
        begunAfter = later.then(() => new Retry('after').run(() => currentSignal()));
      },
      { signal: controller.signal },
    );
    controller.abort();
    resolve();
    assert.deepEqual([await begunInside, await begunAfter], [false, undefined]);
  });
}

function deferred() {
  let resolve;
  return { promise: new Promise((given) => (resolve = given)), resolve };
}

test('a Retry with a signal of its own stops when the Timeout around it does', async (t) => {
  capture(t);
  let attempts = 0;
  let retrying;
  const fail = ({ signal }) => (attempts++, once(signal, 'abort').then(() => assert.fail('down')));
  const retry = () =>
    (retrying = new Retry('r', { maxAttempts: 10, delay: 0 }).run(fail, { signal: new AbortController().signal }));
  await assert.rejects(new Timeout('t', { duration: 5 }).run(retry), { name: 'TimeoutError' });
  await assert.rejects(retrying);
  assert.equal(attempts, 1);
});

test('work that ignores its timeout still finds the aborted signal', async (t) => {
  capture(t);
  let work;
  const start = ({ signal }) =>
    (work = once(signal, 'abort')
      .then(() => turn())
      .then(() => new Retry('r').run(assert.fail)));
  await assert.rejects(new Timeout('t', { duration: 5 }).run(start));
  await assert.rejects(work, { name: 'TimeoutError' });
});

test('a lease that ran out during a blocked event loop shows at once in a combined signal', async (t) => {
  capture(t);
  const jump = fakeMonotonicClock(t);
  let reason;
  const work = ({ signal }) => (jump(120_000), (reason = signal.aborted && signal.reason.name));
  const inner = () => new Retry('r').run(work, { signal: new AbortController().signal });
  await assert.rejects(RUNNERS.Lock().run(inner), { name: 'LockLostError' });
  assert.equal(reason, 'LockLostError');
});

test('a reply that arrived during a blocked event loop is no timeout, and a silent server still is', async (t) => {
  capture(t);
  const { port } = new URL(
    await listen(
      t,
      createServer((socket) => socket.on('error', () => {}).pipe(socket)),
    ),
  );
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  await once(socket, 'connect');
  const [breaker, timeout] = [new CircuitBreaker('c', { errorThreshold: 1 }), new Timeout('t', { duration: 50 })];
  const echoed = breaker.run(() => timeout.run(() => (socket.write('x'), once(socket, 'data'))));
  const silent = assert.rejects(
    timeout.run(({ signal }) => sleep(60_000, undefined, { signal })),
    { name: 'TimeoutError' },
  );
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300);
  assert.deepEqual([String(await echoed), breaker.state], ['x', 'closed']);
  await silent;
});

test('work still obeys an outer call after a policy between them has ended', async () => {
  const controller = new AbortController();
  async function work() {
    let inner;
    await new Timeout('t').run(
      () => void (inner = new Retry('r').run(({ signal }) => turn().then(() => signal.reason))),
    );
    controller.abort('stop');
    return inner;
  }
  assert.equal(await outer.run(work, { signal: controller.signal }), 'stop');
});
