// Each primitive beside the best stand-alone library. docs/performance.md describes the method.
import { startRedis } from '../test/helpers/redis.js';
import { interleave, median, startSubject } from './harness.js';

async function race(primitive, peer, calls, env = {}) {
  const rounds = [];
  for (let pair = 0; pair < 3; pair++) {
    const subjects = {};
    for (const name of ['spanlight', peer])
      subjects[name] = await startSubject('primitive.js', [`${primitive} ${name}`], env);
    rounds.push(...(await interleave(Object.keys(subjects), 30, (name) => subjects[name].ask(calls))).slice(10));
    await Promise.all(Object.values(subjects).map((subject) => subject.stop()));
  }
  return {
    unit: 'ns',
    ours: median(rounds.map((round) => round.spanlight)),
    peer: median(rounds.map((round) => round[peer])),
    ratio: median(rounds.map((round) => round.spanlight / round[peer])),
  };
}

async function onRedis(work) {
  const cleanUps = [];
  try {
    return await work({ REDIS_URL: (await startRedis({ after: (step) => cleanUps.unshift(step) })).url });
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

const lock = async (env) => ({ ...(await race('lock', 'redis-semaphore', 500, env)), note: await handOvers(env) });

const DEDUPE = 'async-cache-dedupe';
const FLEXIBLE = 'rate-limiter-flexible';

export const primitives = [
  { name: 'breaker beside opossum', peer: 'opossum', target: 0.6, run: () => race('breaker', 'opossum', 100_000) },
  {
    name: 'breaker beside cockatiel',
    peer: 'cockatiel',
    target: 1.3,
    run: () => race('breaker', 'cockatiel', 100_000),
  },
  { name: 'limiter in memory', peer: FLEXIBLE, target: 1, run: () => race('limiter', FLEXIBLE, 100_000) },
  {
    name: 'limiter on Redis',
    peer: FLEXIBLE,
    target: 1.1,
    run: () => onRedis((env) => race('limiter', FLEXIBLE, 1000, env)),
  },
  { name: 'lock on Redis', peer: 'redis-semaphore', target: 1, run: () => onRedis(lock) },
  { name: 'cache, local', peer: DEDUPE, target: 0.6, run: () => race('local', DEDUPE, 100_000) },
  { name: 'cache, L1 beside bentocache', peer: 'bentocache', target: 0.2, run: () => race('l1', 'bentocache', 20_000) },
  {
    name: 'cache, L1 beside cache-manager',
    peer: 'cache-manager',
    target: 1,
    run: () => race('l1', 'cache-manager', 50_000),
  },
  { name: 'cache, L2', peer: 'bare GET', target: 1.35, run: () => onRedis((env) => race('l2', 'bare GET', 1000, env)) },
];
