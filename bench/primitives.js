// Each primitive beside the best stand-alone library. docs/performance.md describes the method.
import { startRedis } from '../test/helpers/redis.js';
import { pinServer } from './cores.js';
import { interleave, median, race, startSubject } from './harness.js';

const beside = (primitive, peer, calls, env) =>
  race(peer, calls, (name) => ['primitive.js', [`${primitive} ${name}`], env]);

async function onRedis(work) {
  const cleanUps = [];
  try {
    const redis = await startRedis({ after: (step) => cleanUps.unshift(step) });
    pinServer(/process_id:(\d+)/.exec(await redis.call('info', 'server'))[1]);
    return await work({ REDIS_URL: redis.url });
  } finally {
    for (const step of cleanUps) await step();
  }
}

/** Two processes with eight callers each, all on one lock. */
async function handOvers(env) {
  const names = ['spanlight', 'redis-semaphore'];
  const pairs = {};
  for (const name of names) {
    pairs[name] = await Promise.all(
      [1, 2].map(() => startSubject('primitive.js', [`lock ${name}`], { ...env, BENCH_CALLERS: '8' })),
    );
  }
  const slowest = async (name) => Math.max(...(await Promise.all(pairs[name].map((subject) => subject.ask(4000)))));
  const rounds = (await interleave(names, 9, async (name) => 2e9 / (await slowest(name)))).slice(2);
  await Promise.all(Object.values(pairs).flatMap((pair) => pair.map((subject) => subject.stop())));
  return `hand-overs a second under contention: ${names.map((name) => `${name} ${median(rounds.map((round) => round[name])).toFixed(0)}`).join(', ')}`;
}

const lock = async (env) => ({ ...(await beside('lock', 'redis-semaphore', 500, env)), note: await handOvers(env) });

const DEDUPE = 'async-cache-dedupe';
const FLEXIBLE = 'rate-limiter-flexible';

export const primitives = [
  { name: 'breaker beside opossum', target: 0.6, run: () => beside('breaker', 'opossum', 100_000) },
  {
    name: 'breaker beside cockatiel',
    target: 1.3,
    run: () => beside('breaker', 'cockatiel', 100_000),
  },
  { name: 'limiter in memory', target: 1, run: () => beside('limiter', FLEXIBLE, 100_000) },
  {
    name: 'limiter on Redis',
    target: 1.1,
    run: () => onRedis((env) => beside('limiter', FLEXIBLE, 1000, env)),
  },
  { name: 'lock on Redis', target: 1, run: () => onRedis(lock) },
  { name: 'cache, local', target: 0.6, run: () => beside('local', DEDUPE, 100_000) },
  { name: 'cache, L1 beside bentocache', target: 0.2, run: () => beside('l1', 'bentocache', 20_000) },
  {
    name: 'cache, L1 beside cache-manager',
    target: 1,
    run: () => beside('l1', 'cache-manager', 50_000),
  },
  { name: 'cache, L2', target: 1.35, run: () => onRedis((env) => beside('l2', 'bare GET', 1000, env)) },
];
