// commands-v1.json holds what release 0.1.0 sent to Redis for each of these operations. Sending that again stands for a
// process of that release during a rolling deploy.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Cache } from 'spanlight/cache';
import { RateLimiter } from 'spanlight/resilience';
import { Lock } from 'spanlight/sync';
import { faultPlan } from '../helpers/fault-proxy.js';
import { eventually } from '../helpers/net.js';
import { backendFor, REDIS, startRedis } from '../helpers/redis.js';
import { read } from '../helpers/shipped.js';

const RELEASED = JSON.parse(read('test/fixtures/commands-v1.json'));

async function setUp(t) {
  const [server, plan] = [await startRedis(t), faultPlan(1)];
  /** Gives the reply to the operation's last command. */
  async function released(operation) {
    let reply;
    for (const [name, ...args] of RELEASED[operation])
      reply = await server.call(name, ...args.map((each) => Buffer.from(each, 'latin1')));
    return reply;
  }
  return { released, plan, backend: backendFor(t, { host: '127.0.0.1', port: await plan.front(t, server.port) }) };
}

test('a released process and a new one exclude each other, with rising tokens', REDIS, async (t) => {
  const { released, backend } = await setUp(t);
  const lock = new Lock('job', { backend });
  const theirs = Number(await released('acquire'));
  assert.equal(await lock.tryAcquire(), null);
  assert.equal(await released('release'), 1);
  const lease = await lock.tryAcquire();
  assert.deepEqual(
    [await released('acquire'), await released('release'), lease.fencingToken > theirs],
    [null, 0, true],
  );
  await lease.release();
  assert.ok(Number(await released('acquire')) > lease.fencingToken);
});

test('they share a limit', REDIS, async (t) => {
  const { released, backend } = await setUp(t);
  await released('take');
  assert.equal((await RateLimiter.gcra('api', { backend, limit: 5, window: '3650d' }).acquire('ada')).remaining, 3);
  assert.equal((await released('take'))[1], 2);
});

test('they invalidate each other', REDIS, async (t) => {
  const { released, plan, backend } = await setUp(t);
  const cache = new Cache('prices', { backend, timeout: '10s', l1Ttl: '1h' });
  const withoutSender = (commands) => commands.map((words) => words.map((word) => word.replace(/"from":"[^"]*"/, '')));
  for (const [operation, argument] of [
    ['delete', 'kettle'],
    ['deleteByTag', 'kitchen'],
  ]) {
    await cache.set('kettle', 1, { tags: ['kitchen'] });
    await released(operation);
    await eventually(async () => !(await cache.has('kettle')), 4000);
    plan.commands.length = 0;
    await cache[operation](argument);
    assert.deepEqual(withoutSender(plan.commands), withoutSender(RELEASED[operation]));
  }
});
