import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startApp } from '../helpers/app.js';
import { checkHistory, RECORDER } from '../helpers/history.js';
import { eventually } from '../helpers/net.js';
import { REDIS, startProxy, startRedis } from '../helpers/redis.js';
import { sharedClock } from '../helpers/shared-clock.js';

const HOUR = 3_600_000;
const now = () => Number(process.hrtime.bigint() / 1000n);

function start(t, source, url, env) {
  const imports =
    "import { setTimeout as sleep } from 'node:timers/promises'; import { every, LeaderElection, Lock, TaskLock } from 'spanlight/sync';";
  const settings = { REDIS_URL: url, SPANLIGHT_LOG_LEVEL: 'silent', SPANLIGHT_REDIS_TIMEOUT: '20s', ...env };
  return startApp(t, imports + RECORDER + source, settings, { args: [] });
}
const lineWith = (run, key) => eventually(() => run.lines().find((line) => key in line));

/**
 * Each process waits for all the others, so that they really compete. `prepare` may break the lock, and `afterRead`
 * runs under the lock, between the read and the write.
 */
async function increment(t, { prepare = '', afterRead = '' } = {}) {
  const server = await startRedis(t);
  const source = `import { Redis } from 'ioredis'; import { redis, setDefaultBackend } from 'spanlight/backends';
    ${prepare}
    const [lock, data] = [new Lock('counter', { retryInterval: '5ms' }), new Redis(process.env.REDIS_URL)];
    async function meet(place) {
      await data.sadd(place, process.pid);
      while (await data.scard(place) < 8) await sleep(20);
    }
    await meet('ready');
    await Promise.all([1, 2].map(async () => {
      for (let n = 0; n < 125; n++) await lock.run(async ({ fencingToken: token }) => {
        const start = now();
        const count = Number(await data.get('count'));
        ${afterRead}
        await data.set('count', count + 1);
        record({ start, end: now(), token });
      });
    }));
    data.disconnect();`;
  const runs = await Promise.all(Array.from({ length: 8 }, () => start(t, source, server.url).ended));
  assert.deepEqual(runs.map(({ stderr }) => stderr).join(''), '');
  return {
    count: Number(await server.call('get', 'count')),
    problems: checkHistory(runs.flatMap((run) => run.lines())),
  };
}

test('eight processes make 2,000 increments under a lock and lose none', REDIS, async (t) => {
  assert.deepEqual(await increment(t), { count: 2000, problems: [] });
});

test('the checker catches a lock that lets each process in', REDIS, async (t) => {
  const { count, problems } = await increment(t, {
    prepare: "setDefaultBackend(redis({ keyPrefix: process.pid + ':' }));",
    // A busy machine might otherwise run the processes one after another.
    afterRead: "if (n === 0) await meet('inside');",
  });
  assert.ok(count < 2000);
  assert.match(problems.join(), /two holders/);
});

test('the checker catches a token that does not rise, and an empty history', () => {
  assert.deepEqual(
    checkHistory([
      { start: 1, end: 2, token: 5 },
      { start: 3, end: 4, token: 5 },
    ]),
    ['token 5 follows 5'],
  );
  assert.deepEqual(checkHistory([]), ['nothing was recorded']);
});

const HOLDER = `
  await new Lock('a', { leaseDuration: '1h' }).run(async ({ signal, fencingToken }) => {
    record({ holds: fencingToken });
    // None of the lock's own timers is due, so this is the first thing to run once the clock has moved.
    while (Date.now() === 0) await sleep(10);
    record({ sawAbort: signal.aborted });
  }).catch((error) => record({ code: error.code }));`;
const NEXT = `
  const lock = new Lock('a', { retryInterval: '10ms' });
  record({ refused: (await lock.tryAcquire()) === null });
  record({ holds: (await lock.acquire()).fencingToken });`;

async function holderAndNext(t) {
  const server = await startRedis(t);
  const clock = sharedClock(t, server);
  const holder = start(t, clock.source + HOLDER, server.url);
  const { holds } = await lineWith(holder, 'holds');
  const next = start(t, NEXT, server.url);
  assert.equal((await lineWith(next, 'refused')).refused, true);
  return { server, clock, holder, next, token: holds };
}

test(
  'when a holder is killed, its lease has no more than leaseDuration left, and another takes over',
  REDIS,
  async (t) => {
    const { server, clock, holder, next, token } = await holderAndNext(t);
    await holder.stop('SIGKILL');
    const [value, left] = await server.call(
      'eval',
      "return { redis.call('get', KEYS[1]), redis.call('pttl', KEYS[1]) }",
      1,
      'spanlight:v1:lease:lock.a:',
    );
    assert.ok(value.startsWith(token));
    // The key outlives its lease by a minute.
    assert.ok(left - 60_000 <= HOUR);
    await clock.pass(HOUR);
    assert.ok((await lineWith(next, 'holds')).holds > token);
  },
);

test('a holder that was frozen past its lease sees the abort on waking, and has the lower token', REDIS, async (t) => {
  const { clock, holder, next, token } = await holderAndNext(t);
  holder.child.kill('SIGSTOP');
  await clock.pass(HOUR);
  const { holds } = await lineWith(next, 'holds');
  holder.child.kill('SIGCONT');
  assert.deepEqual((await holder.ended).lines().slice(1), [{ sawAbort: true }, { code: 'SPANLIGHT_LOCK_LOST' }]);
  assert.ok(token < holds);
});

/** Asks isLeader() every few milliseconds. A term runs from the first yes to the last, each timed before the question. */
const CANDIDATE = `
  const election = new LeaderElection('e', { leaseDuration: '3s', renewDeadline: '2s', retryInterval: '150ms', backendTimeout: '500ms' }).start();
  let term;
  const look = () => {
    const [at, token] = [now(), election.fencingToken];
    if (term && term.token !== token) term = record(term);
    if (token && !term) record({ began: (term = { start: at, end: at, token }).start });
    if (term) term.end = at;
  };
  const timer = setInterval(look, 5);
  process.once('SIGTERM', async () => { await election.stop(); look(); clearInterval(timer); });`;

const FAULTS = {
  frozen: [({ server }) => server.freeze(), ({ server }) => server.thaw()],
  'cut off': [({ proxy }) => proxy.cut(), ({ proxy }) => proxy.mend()],
  restarted: [({ server }) => server.kill(), ({ server }) => server.restart()],
};

test(
  'while Redis is frozen, cut off or restarted the leader steps down by its deadline, and one is elected afterwards',
  REDIS,
  async (t) => {
    const server = await startRedis(t);
    const proxy = await startProxy(t, server.port);
    const candidates = [1, 2, 3].map(() => start(t, CANDIDATE, proxy.url, { SPANLIGHT_REDIS_TIMEOUT: '500ms' }));
    const lines = () => candidates.flatMap((run) => run.lines());
    const leaders = () =>
      lines().filter((line) => 'began' in line).length - lines().filter((line) => 'end' in line).length;

    for (const [fault, [cause, mend]] of Object.entries(FAULTS)) {
      await eventually(() => leaders() === 1);
      await cause({ server, proxy });
      const faultAt = now();
      await eventually(() => leaders() === 0 && now() > faultAt + 2e6);
      // The slack is for a renewal that got through while the signal was being delivered.
      assert.ok(
        lines().every(({ end = 0 }) => end < faultAt + 2.2e6),
        `a leader outlasted its deadline while Redis was ${fault}`,
      );
      await mend({ server, proxy });
    }
    await eventually(() => leaders() === 1);
    await Promise.all(candidates.map((run) => run.stop()));
    assert.deepEqual(checkHistory(lines()), []);
    assert.ok(lines().filter((line) => 'end' in line).length >= 4);
  },
);

test('when only the leader is cut off, it steps down before another leads', REDIS, async (t) => {
  const server = await startRedis(t);
  const proxy = await startProxy(t, server.port);
  const first = start(t, CANDIDATE, proxy.url);
  await lineWith(first, 'began');
  const second = start(t, CANDIDATE, server.url);
  proxy.cut();
  await lineWith(second, 'began');
  await Promise.all([second.stop(), lineWith(first, 'end')]);
  assert.deepEqual(checkHistory([...first.lines(), ...second.lines()]), []);
});

test('three processes with a TaskLock run each tick once', REDIS, async (t) => {
  const server = await startRedis(t);
  // The clock always stands just short of a tick, so the tasks sleep only briefly before they look at it again.
  const clock = sharedClock(t, server, HOUR - 20);
  const source = `${clock.source}
    import { captureTelemetry } from 'spanlight/testing';
    const telemetry = captureTelemetry();
    every('t', '1h', () => record({ tick: Math.floor(Date.now() / ${HOUR}) }), { gate: new TaskLock('t', { minLock: '45m', maxLock: '50m' }) });
    setInterval(() => record({ ticksSeen: telemetry.metric('spanlight.task.ticks').value }), 50);`;
  const nodes = [1, 2, 3].map(() => start(t, source, server.url));
  const allHaveSeen = (count) =>
    eventually(() => nodes.every((run) => run.lines().some(({ ticksSeen }) => ticksSeen === count)));
  await allHaveSeen(0);
  for (const count of [1, 2, 3]) {
    await clock.pass(HOUR);
    await allHaveSeen(count);
  }
  const ticks = nodes.flatMap((run) => run.lines()).flatMap(({ tick }) => tick ?? []);
  assert.deepEqual(ticks.sort(), [1, 2, 3]);
});

test(
  'a script that leaves a lease held and an election running still ends',
  { ...REDIS, timeout: 60_000 },
  async (t) => {
    const source =
      "await new Lock('a', { leaseDuration: '30d' }).acquire(); await new LeaderElection('e').start().waitForLeader();";
    assert.equal((await start(t, source, (await startRedis(t)).url).ended).code, 0);
  },
);
