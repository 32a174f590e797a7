// Planned failovers and a reshard, over TLS with a certificate that names only the host, while locks and a limiter are in use.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { Cache } from 'spanlight/cache';
import { RateLimiter } from 'spanlight/resilience';
import { Lock } from 'spanlight/sync';
import { needs } from '../helpers/app.js';
import { capture } from '../helpers/capture.js';
import { makeCertificate } from '../helpers/certificate.js';
import { checkHistory } from '../helpers/history.js';
import { eventually } from '../helpers/net.js';
import { backendFor, clientFor, PASSWORD, REDIS, startCluster, startSentinel } from '../helpers/redis.js';

const TLS = needs('redis-server', 'openssl');
const isMaster = async (server) => (await server.call('role'))[0] === 'master';

/**
 * Starts a failover, and returns while the old master still takes writes that will be lost. By then the replica has
 * every earlier write, and this process has heard the Sentinel. Without those two, docs/backends.md allows a loss.
 */
async function beginFailover(sentinel, master, replica) {
  const offsetOf = async (server) =>
    Number(/master_repl_offset:(\d+)/.exec(await server.call('info', 'replication'))[1]);
  const written = await offsetOf(master);
  await eventually(async () => (await offsetOf(replica)) >= written);
  await sentinel.call('sentinel', 'failover', 'main');
  await eventually(() => isMaster(replica));
  // A backend asks the Sentinel as soon as it hears of the failover, and so has its answer before this one comes.
  await sentinel.call('ping');
}

/** Two backends that stay connected, and one that connects anew each time, compete for a lock until `stop()`. */
function compete(t, options) {
  const [history, failures] = [[], []];
  let isRunning = true;
  const steps = [];
  async function hold({ fencingToken: token }) {
    const start = performance.now();
    await Promise.all([sleep(20), steps.shift()?.()]);
    history.push({ start, end: performance.now(), token });
  }
  async function work(kept) {
    while (isRunning) {
      const backend = kept ?? backendFor(t, options);
      await new Lock('job', { backend, retryInterval: '10ms' })
        .run(hold, { timeout: '20s' })
        .catch((error) => failures.push(error.message));
      if (!kept) await backend.close();
      await sleep(30);
    }
  }
  const workers = [backendFor(t, options), backendFor(t, options), undefined].map(work);
  t.after(() => (isRunning = false));
  return {
    /** The next holder keeps the lock while `step` runs, and the others go on asking for it. */
    whileHeld: (step) => new Promise((resolve, reject) => steps.push(() => step().then(resolve, reject))),
    async goesOn() {
      const before = history.length;
      await eventually(() => history.length > before + 15);
    },
    async stop() {
      isRunning = false;
      await Promise.all(workers);
      return [...checkHistory(history), ...failures];
    },
  };
}

test(
  'a lock has one holder throughout a Sentinel failover, which a Sentinel leads that was not listed',
  TLS,
  async (t) => {
    capture(t);
    const { sentinels, master, replica, options } = await startSentinel(t, {
      certificate: await makeCertificate(t, 'DNS:localhost'),
      count: 2,
    });
    const competition = compete(t, { ...options, timeout: '4s' });
    await eventually(async () => (await sentinels[1].call('client', 'list')).match(/ sub=6 /g)?.length >= 2);
    await competition.goesOn();
    await competition.whileHeld(() => beginFailover(sentinels[1], master, replica));
    await eventually(async () => /cmdstat_evalsha/.test(await replica.call('info', 'commandstats')));
    await competition.goesOn();
    assert.deepEqual(await competition.stop(), []);
  },
);

const SENTINEL_USERS = {
  'our client': (t, options) => options,
  "the application's client": (t, { sentinels: [address], sentinelPassword, password }) => ({
    client: clientFor(
      t,
      {},
      { sentinels: [{ host: '127.0.0.1', port: address.split(':')[1] }], name: 'main', sentinelPassword, password },
    ),
  }),
};

for (const [owner, optionsOf] of Object.entries(SENTINEL_USERS)) {
  test(
    `on ${owner}, what is written while a replica is promoted reaches the new master, and subscriptions follow`,
    REDIS,
    async (t) => {
      capture(t);
      const { sentinels, master, replica, options } = await startSentinel(t);
      const backend = backendFor(t, optionsOf(t, options));
      const prices = new Cache('price', { backend, timeout: '10s', l1Ttl: '1h', ttl: '1h' });
      await prices.setMany([
        ['a', 'old'],
        ['b', 'old'],
      ]);
      await beginFailover(sentinels[0], master, replica);
      const [lease] = await Promise.all([new Lock('job', { backend }).tryAcquire(), prices.delete('a')]);

      const direct = backendFor(t, { url: replica.url });
      const theirs = new Cache('price', { backend: direct });
      assert.deepEqual(
        [await lease.owned(), await new Lock('job', { backend: direct }).tryAcquire(), await theirs.get('a')],
        [true, null, undefined],
      );
      await eventually(async () => (await replica.call('pubsub', 'numsub', 'spanlight:v1:cache::price:'))[1] === 2);
      assert.equal(await prices.get('b'), 'old');
      await theirs.delete('b');
      await eventually(async () => (await prices.get('b')) === undefined, 5000);
    },
  );
}

test('a Sentinel user that may only ask for the address still follows a failover', REDIS, async (t) => {
  const { sentinels, replica, options } = await startSentinel(t);
  await sentinels[0].call('acl', 'setuser', 'asker', 'on', '>secret', '+sentinel|get-master-addr-by-name');
  const backend = backendFor(t, { ...options, sentinelUsername: 'asker', sentinelPassword: 'secret' });
  assert.equal((await backend.health()).ok, true);
  await sentinels[0].call('sentinel', 'failover', 'main');
  await eventually(
    async () => (await backend.health(), /cmdstat_eval:/.test(await replica.call('info', 'commandstats'))),
    8000,
  );
  assert.match(
    (await backendFor(t, { ...options, masterName: 'other' }).health()).error,
    /no Sentinel names the master of other/,
  );
  assert.match((await backendFor(t, { ...options, sentinelUsername: 'asker' }).health()).error, /WRONGPASS/);
});

test('a new connection has asked the Sentinels that are not listed before it sends a command', REDIS, async (t) => {
  const { sentinels, options } = await startSentinel(t, { count: 2 });
  await eventually(async () => (await sentinels[0].call('sentinel', 'sentinels', 'main'))[0]?.includes('sentinel'));
  await backendFor(t, { ...options, timeout: '4s' }).health();
  assert.match(await sentinels[1].call('client', 'list'), / sub=6 /);
});

test('the Sentinels that were discovered are kept when the listed one dies', REDIS, async (t) => {
  const { sentinels, options } = await startSentinel(t, { count: 3 });
  const [listed, ...others] = sentinels;
  const listenerOf = async (sentinel) => /^id=(\d+) .* sub=6 /m.exec(await sentinel.call('client', 'list'))?.[1];
  const backend = backendFor(t, options);
  await backend.health();
  const listeners = await Promise.all(others.map((each) => eventually(() => listenerOf(each))));
  await Promise.all([listed.kill(), others[0].kill()]);
  await eventually(
    async () => String(await others[1].call('sentinel', 'sentinels', 'main')).match(/s_down/g)?.length === 2,
  );
  await sleep(2500);
  assert.equal(await listenerOf(others[1]), listeners[1]);
});

async function moveSlot(slot, from, to, masters) {
  await to.call('cluster', 'setslot', slot, 'importing', from.id);
  await from.call('cluster', 'setslot', slot, 'migrating', to.id);
  const keys = await from.call('cluster', 'getkeysinslot', slot, 100);
  await from.call('migrate', '127.0.0.1', to.port, '', 0, 5000, 'auth', PASSWORD, 'keys', ...keys);
  return async () => {
    for (const node of [to, ...masters]) await node.call('cluster', 'setslot', slot, 'node', to.id);
  };
}

test(
  'a lock has one holder, and a limiter counts exactly, throughout a Cluster failover and a reshard',
  TLS,
  async (t) => {
    capture(t);
    const { nodes, addReplica, options } = await startCluster(t, {
      certificate: await makeCertificate(t, 'DNS:localhost'),
    });
    const slot = await nodes[0].call('cluster', 'keyslot', 'spanlight:v1:lease:lock.job:');
    const owner = nodes[Math.floor(slot / 5462)];
    const [others, replica] = [nodes.filter((node) => node !== owner), await addReplica(owner)];
    const competition = compete(t, options);
    const limiter = RateLimiter.gcra('api', { limit: 1000, window: '3650d', backend: backendFor(t, options) });
    const keys = Array.from({ length: 12 }, (_, key) => key);
    let rounds = 0;
    async function goOn() {
      const count = async () => (await Promise.all(keys.map((key) => limiter.acquire(key))), rounds++);
      await Promise.all([competition.goesOn(), count().then(count)]);
    }

    await goOn();
    await Promise.all([replica.call('cluster', 'failover'), goOn()]);
    await eventually(async () => !(await isMaster(owner)));
    await goOn();
    const finish = await moveSlot(slot, replica, others[0], [replica, others[1]]);
    await goOn();
    await finish();
    await goOn();
    assert.deepEqual(await competition.stop(), []);
    for (const key of keys) assert.equal((await limiter.peek(key)).remaining, 1000 - rounds);
    assert.equal(await others[0].call('exists', 'spanlight:v1:lease:lock.job:'), 1);

    const wrongName = backendFor(t, { ...options, cluster: [`127.0.0.1:${nodes[0].port}`] });
    assert.equal((await wrongName.health()).ok, false);
  },
);
