import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { span } from 'spanlight';
import { memory } from 'spanlight/backends';
import { Timeout } from 'spanlight/resilience';
import { currentSignal, Lock, TaskLock } from 'spanlight/sync';
import { capture, fakeTime } from '../helpers/capture.js';
import { eventually } from '../helpers/net.js';
import { interceptedMemory } from '../helpers/leases.js';
import { backendFor, BACKENDS, loadStored, REDIS, startRedis } from '../helpers/redis.js';

const LOST = { code: 'SPANLIGHT_LOCK_LOST' };
const NOT_OWNED = { code: 'SPANLIGHT_LOCK_NOT_OWNED' };
const aborted = ({ signal }) => new Promise((resolve) => signal.addEventListener('abort', resolve));

for (const [kind, [options, start]] of Object.entries(BACKENDS)) {
  test(`on ${kind}, a lock excludes, queues in order, and tells its errors apart`, options, async (t) => {
    const backend = await start(t);
    const [lock, namesake] = [1, 2].map(() => new Lock('cart', { backend }));
    const lease = await lock.acquire({ key: 7 });
    assert.deepEqual(
      [
        await namesake.tryAcquire({ key: '7' }),
        await lock.locked({ key: 7 }),
        await lock.locked(),
        await lease.owned(),
      ],
      [null, true, false, true],
    );
    await assert.rejects(lock.acquire({ key: 7, timeout: '5ms' }), { code: 'SPANLIGHT_LOCK_TIMEOUT' });

    const order = [];
    const waiters = [1, 2, 3, 4].map((n) =>
      (n % 2 ? lock : namesake).run(({ fencingToken }) => order.push([n, fencingToken > lease.fencingToken]), {
        key: 7,
      }),
    );
    await lease.extend('30d');
    await lease.release();
    await Promise.all(waiters);
    assert.deepEqual(
      order,
      [1, 2, 3, 4].map((n) => [n, true]),
    );
    for (const action of ['release', 'extend']) await assert.rejects(lease[action](), NOT_OWNED);

    await lock.run(async () => {
      await assert.rejects(namesake.tryAcquire(), { code: 'SPANLIGHT_LOCK_REENTRY' });
      await lock.run(() => {}, { key: 'other' });
    });
    await backend.close();
    await assert.rejects(lock.acquire(), { code: 'SPANLIGHT_BACKEND_FAILED' });
  });
}

test('run renews for as long as the work takes', async (t) => {
  const time = fakeTime(t);
  const lock = new Lock('a', { backend: memory() });
  assert.equal(
    await lock.run(async ({ signal }) => (await time.pass(600_000, 1000), signal.aborted || lock.locked())),
    true,
  );
  assert.equal(await lock.locked(), false);
});

test('when renewals fail, the signal aborts before the lease is up, and run rejects with the cause', async (t) => {
  const captured = capture(t);
  const time = fakeTime(t);
  const lock = new Lock('a', { backend: interceptedMemory({ extend: () => Promise.reject(new Error('down')) }) });
  const work = async (context) => {
    let isAborted = false;
    aborted(context).then(() => (isAborted = true));
    await time.pass(56_000, 1000);
    assert.equal(isAborted, false);
    await time.pass(1000);
    assert.deepEqual([isAborted, await lock.locked()], [true, true]);
  };
  await assert.rejects(lock.run(work), ({ code, cause }) => code === LOST.code && /down/.test(cause.message));
  assert.equal(captured.metric('spanlight.lock.lost', { 'lease.name': 'a' }).value, 1);
});

test('one failed renewal is tried again, and a refused one is a loss that is never retaken', async (t) => {
  capture(t);
  const time = fakeTime(t);
  const answers = [() => Promise.reject(new Error('blip')), (real) => real(), () => false];
  let acquisitions = 0;
  const backend = interceptedMemory({
    extend: (real) => answers.shift()(real),
    acquire: (real) => (acquisitions++, real()),
  });
  const work = async ({ signal }) => {
    await time.pass(42_000, 1000);
    assert.equal(signal.aborted, false);
    await time.pass(90_000, 1000);
    assert.match(signal.reason.message, /no longer has it/);
  };
  await assert.rejects(new Lock('a', { backend }).run(work), LOST);
  assert.equal(acquisitions, 1);
});

test('a renewal that loses the race with the release reports no loss', async (t) => {
  const captured = capture(t);
  const time = fakeTime(t);
  let answer;
  const backend = interceptedMemory({ extend: (real) => new Promise((resolve) => (answer = () => resolve(real()))) });
  const signal = await new Lock('a', { backend }).run(async (context) => (await time.pass(20_000), context.signal));
  answer();
  await time.pass(120_000, 10_000);
  assert.deepEqual([signal.aborted, captured.lines, captured.metric('spanlight.lock.lost').value], [false, [], 0]);
});

test("the body's own error wins over a loss, and a failed release spoils no result", async (t) => {
  const { lines } = capture(t);
  const gone = new Lock('a', { backend: interceptedMemory({ release: () => false }) });
  await assert.rejects(
    gone.run(() => assert.fail('mine')),
    /mine/,
  );
  await assert.rejects(
    gone.run(() => 1, { key: 2 }),
    LOST,
  );
  assert.equal(
    await new Lock('a', { backend: interceptedMemory({ release: () => assert.fail('down') }) }).run(() => 1),
    1,
  );
  assert.match(lines.at(-1).msg, /could not be released/);
});

test("a lease's time runs from the start of the attempt that won it", async (t) => {
  capture(t);
  const time = fakeTime(t);
  const delays = [57_000, 50_000];
  const backend = interceptedMemory({ acquire: (real) => [real(), time.jump(delays.shift())][0] });
  const lock = new Lock('a', { backend });
  assert.deepEqual([await lock.tryAcquire(), await lock.locked()], [null, false]);
  const { signal } = await lock.tryAcquire();
  time.jump(6000);
  assert.equal(signal.aborted, false);
  time.jump(1000);
  assert.throws(() => signal.throwIfAborted(), LOST);
});

test('only the first waiter polls, and an abort takes a waiter out of the queue', async (t) => {
  const time = fakeTime(t);
  let attempts = 0;
  const lock = new Lock('a', {
    maxWaiters: 50,
    backend: interceptedMemory({ acquire: (real) => (attempts++, performance.now() < 2000 ? undefined : real()) }),
  });
  const controller = new AbortController();
  const impatient = [1, 2].map(() => lock.acquire(controller).catch((reason) => reason));
  const patient = Array.from({ length: 49 }, (_, n) => lock.run(() => n));
  await assert.rejects(lock.acquire(), /50 callers are waiting already/);
  await time.pass(900, 10);
  assert.ok(attempts >= 6 && attempts <= 19, `${attempts} attempts`);
  controller.abort('enough');
  await time.pass(300, 10);
  assert.deepEqual(
    [await Promise.all(impatient), await Promise.all(patient)],
    [['enough', 'enough'], [...patient.keys()]],
  );
});

test('a lease that nobody releases passes to the next waiter, and disposal never rejects', async (t) => {
  capture(t);
  const lock = new Lock('a', { backend: memory(), leaseDuration: '200ms', retryInterval: '1ms' });
  const forgotten = await lock.acquire();
  const next = await lock.acquire();
  await assert.rejects(forgotten.release(), NOT_OWNED);
  for (const lease of [forgotten, next, next]) await lease[Symbol.asyncDispose]();
  assert.deepEqual([forgotten.signal.aborted, await lock.locked()], [true, false]);
});

test('wrap keys by argument, work left behind may take the lock, and an outer timeout reaches the body', async (t) => {
  capture(t);
  const lock = new Lock('a', { backend: memory() });
  const [isHeld, later] = await lock.wrap(
    async (id) => [await lock.locked({ key: id }), sleep(1).then(() => lock.run(() => 'later', { key: id }))],
    { key: (id) => id },
  )(5);
  assert.deepEqual([isHeld, await later], [true, 'later']);
  await assert.rejects(new Timeout('t', { duration: 5 }).run(lock.wrap(() => aborted({ signal: currentSignal() }))), {
    code: 'SPANLIGHT_TIMEOUT',
  });
  await eventually(async () => !(await lock.locked()));
  for (const options of ['cart-7', { id: 7 }])
    await assert.rejects(lock.acquire(options), /options here are an object with key/);
});

test('a wait is a span, and waits, holds and contention are measured, without the key', async (t) => {
  const captured = capture(t);
  const lock = new Lock('cart', { backend: memory() });
  await span('op', () => Promise.all([1, 2].map(() => lock.run(() => sleep(1), { key: 'ada' }))));
  assert.deepEqual(
    captured.spans.map(({ name, attributes }) => [name, attributes['lock.contended']]),
    [
      ['lock cart', false],
      ['lock cart', true],
      ['op', undefined],
    ],
  );
  const totals = ['wait.duration', 'hold.duration', 'contended'].map((name) =>
    captured.metric(`spanlight.lock.${name}`, { 'lock.name': 'cart' }),
  );
  assert.deepEqual([totals[0].count, totals[1].count, totals[2].value], [2, 2, 1]);
  assert.doesNotMatch(JSON.stringify([captured.spans, captured.metrics()]), /ada"/);
});

test('a TaskLock skips while held, stays held for minLock even after an error, and ends at maxLock', async (t) => {
  capture(t);
  const time = fakeTime(t);
  const lock = new TaskLock('etl', { backend: memory() });
  assert.deepEqual(await lock.run(async () => (time.jump(400), lock.run(assert.fail))), {
    ran: true,
    value: { ran: false },
  });
  assert.deepEqual(await lock.run(assert.fail, void time.jump(599)), { ran: false });
  await assert.rejects(
    lock.run(() => assert.fail('mine'), void time.jump(1)),
    /mine/,
  );
  assert.deepEqual(await lock.run(assert.fail), { ran: false });
  await assert.rejects(
    lock.run(() => time.jump(60_000), void time.jump(1000)),
    LOST,
  );
  assert.equal((await lock.run(() => {})).ran, true);
  assert.throws(() => new TaskLock('a', { minLock: '2m' }), /minLock .* is above maxLock/);
});

test(
  'on Redis, tokens rise over an empty restart and past a stored one from the future, and every key expires',
  REDIS,
  async (t) => {
    const server = await startRedis(t);
    const lock = new Lock('cart', { backend: backendFor(t, { url: server.url }) });
    const token = () => lock.run(({ fencingToken }) => fencingToken, { key: 7 });
    const before = await token();
    await server.restart();
    assert.ok((await eventually(token)) > before);

    const key = 'spanlight:v1:lease:lock.cart:7';
    await loadStored(server);
    await server.call('pexpire', key, 120_000);
    assert.equal(await lock.tryAcquire({ key: 7 }), null);
    await server.call('pexpire', key, 60_000);
    assert.equal(await token(), 4102444800000001);
    const left = await server.call('pttl', key);
    assert.ok(left > 0 && left <= 60_000);
  },
);

test('callers that keep a lock busy in one process let another process in', REDIS, async (t) => {
  const { url } = await startRedis(t);
  const [here, there] = [1, 2].map(() => new Lock('a', { backend: backendFor(t, { url }), retryInterval: '10ms' }));
  let isServed = false;
  const busy = [1, 2, 3].map(async () => {
    for (let n = 0; n < 500 && !isServed; n++) await here.run(() => sleep(20));
    return isServed;
  });
  await eventually(() => here.locked());
  await there.run(() => (isServed = true));
  assert.deepEqual(await Promise.all(busy), [true, true, true]);
});
