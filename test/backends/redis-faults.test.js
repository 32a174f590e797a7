// Each primitive keeps its promise when the connection is dropped before or after any one of its commands.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Cache } from 'spanlight/cache';
import { RateLimiter } from 'spanlight/resilience';
import { LeaderElection, Lock, TaskLock } from 'spanlight/sync';
import { tickGate } from '../../src/sync/gates.js';
import { clusterClientFor } from '../helpers/cache-backends.js';
import { capture } from '../helpers/capture.js';
import { faultPlan } from '../helpers/fault-proxy.js';
import { eventually } from '../helpers/net.js';
import {
  backendFor,
  clientFor,
  PASSWORD,
  REDIS,
  sentinelOptions,
  startCluster,
  startRedis,
  watchWithSentinel,
} from '../helpers/redis.js';

const SEED = 20_260_101;

/** Each starts its servers behind `front`, and gives a function that makes the options of a backend. */
const MODES = {
  async standalone(t, front) {
    const port = await front((await startRedis(t)).port);
    return () => ({ host: '127.0.0.1', port });
  },
  async "the application's client"(t, front) {
    const port = await front((await startRedis(t)).port);
    return () => ({ client: clientFor(t, { port }, { retryStrategy: () => 5 }) });
  },
  async Sentinel(t, front) {
    const sentinel = await watchWithSentinel(t, await front((await startRedis(t, { password: PASSWORD })).port));
    return () => sentinelOptions(sentinel);
  },
  async Cluster(t, front) {
    const { options } = await startCluster(t, { front });
    return () => options;
  },
  async "the application's Cluster client"(t, front) {
    const cluster = await startCluster(t, { front });
    return () => ({ client: clusterClientFor(t, cluster, { retryDelayOnFailover: 5 }) });
  },
};

const failsOrGives = (promise) => promise.catch((error) => assert.equal(error.code, 'SPANLIGHT_BACKEND_FAILED'));

/** A cache in two processes, both of which hold an old value. `act` says whether it has replaced or removed that. */
const cacheScenario = (act, expected) => async (name, backend, other) => {
  const [here, there] = [backend, other].map(
    (each) => new Cache(name, { backend: each, breaker: false, timeout: '10s', adaptiveTimeout: false }),
  );
  await eventually(() => here.set('key', 'old', { tags: ['tag'] }));
  await eventually(async () => (await there.get('key')) === 'old');
  return async (faulty) => {
    const isDone = await faulty(() => act(here));
    if (isDone === undefined) return;
    await eventually(
      async () => (isDone ? (await there.get('key')) === expected : (await there.get('key')) !== 'old'),
      10_000,
    );
  };
};
const removing = (remove) => cacheScenario((cache) => failsOrGives(remove(cache).then(() => true)), undefined);

/** Each prepares, and gives the trial. What the trial passes to `faulty` meets the fault. */
const SCENARIOS = {
  'Lock.run runs once, succeeds, and leaves the lock free': (name, backend) => async (faulty) => {
    const lock = new Lock(name, { backend, leaseDuration: '1h' });
    let runs = 0;
    assert.equal(await faulty(() => lock.run(() => ++runs, { timeout: 0 })), 1);
    assert.equal(await lock.locked(), false);
  },
  'a lease is taken, extended, confirmed and released': (name, backend, other) => async (faulty) => {
    const [lock, rival] = [backend, other].map((each) => new Lock(name, { backend: each, leaseDuration: '1h' }));
    await faulty(async () => {
      const lease = await lock.tryAcquire();
      await lease.extend('2h');
      assert.deepEqual([await lease.owned(), await rival.tryAcquire(), lease.fencingToken > 0], [true, null, true]);
      await lease.release();
    });
    assert.equal(await rival.locked(), false);
  },
  'a tick runs on exactly one node': (name, backend, other) => async (faulty) => {
    const following = Date.now() + 3_600_000;
    const ranOn = [];
    await faulty(async () => {
      for (const [node, each] of [backend, other].entries()) {
        const admit = tickGate(new TaskLock(name, { backend: each, minLock: 0 }), name, 3_600_000, () => following);
        await admit(async () => ranOn.push(node), false, new AbortController().signal);
      }
    });
    assert.deepEqual(ranOn, [0]);
  },
  'a leader is elected, and hands over when it stops': (name, backend, other) => async (faulty) => {
    const times = { leaseDuration: '1h', renewDeadline: '30m', retryInterval: '10m' };
    const [first, second] = [backend, other].map((each) => new LeaderElection(name, { backend: each, ...times }));
    await faulty(() =>
      first
        .start()
        .waitForLeader({ timeout: '10s' })
        .finally(() => first.stop()),
    );
    await second
      .start()
      .waitForLeader({ timeout: '10s' })
      .finally(() => second.stop());
  },
  'a limiter charges at most once, and exactly once when it answers': (name, backend) => async (faulty) => {
    const limiter = RateLimiter.gcra(name, { backend, limit: 5, window: '3650d' });
    const result = await faulty(() => failsOrGives(limiter.acquire()));
    const { remaining } = await eventually(() => limiter.peek());
    assert.ok(result ? remaining === 4 && result.remaining === 4 : remaining >= 4, `${remaining} are left`);
  },
  'a load answers its caller, and runs once': (name, backend) => async (faulty) => {
    let loads = 0;
    assert.equal(await faulty(() => new Cache(name, { backend }).getOrSet('key', () => ++loads)), 1);
  },
  'set replaces the old value, or removes it': cacheScenario((cache) => cache.set('key', 'new'), 'new'),
  'delete removes the old value, or rejects': removing((cache) => cache.delete('key')),
  'deleteByTag removes the old value, or rejects': removing((cache) => cache.deleteByTag('tag')),
  'deleteByPattern removes the old value, or rejects': removing((cache) => cache.deleteByPattern('k*')),
};

for (const [mode, start] of Object.entries(MODES)) {
  test(`a dropped connection, with ${mode}`, REDIS, async (t) => {
    capture(t);
    const plan = faultPlan(SEED);
    const optionsOf = await start(t, (port) => plan.front(t, port));
    const [backend, other] = [backendFor(t, optionsOf()), backendFor(t, optionsOf())];
    let trials = 0;

    /** False if the scenario has no command with this index. */
    async function trial(prepare, index, when) {
      let hasHappened;
      const run = await prepare(`n${trials++}`, backend, other);
      await run((act) => (plan.arm(index, when), act().finally(() => (hasHappened = plan.disarm())))).catch((cause) => {
        throw new Error(`Dropped ${when} command ${index} of ${plan.commands.map(([name]) => name)}`, { cause });
      });
      return hasHappened;
    }

    for (const [promise, prepare] of Object.entries(SCENARIOS)) {
      await t.test(promise, async () => {
        for (const when of ['before', 'after']) {
          let index = 0;
          while (await trial(prepare, index, when)) index++;
          assert.ok(index > 0);
        }
      });
    }
  });
}
