// Runs servers at the same time, on one core and at one fixed rate. Whatever slows that core slows all of them alike, so
// a ratio of their CPU times holds still where it would double between servers that take turns.
import { once } from 'node:events';
import { Agent, createServer, get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { startPostgres } from '../test/helpers/postgres.js';
import { startRedis } from '../test/helpers/redis.js';
import { pinServer, pinSubject } from './cores.js';

/** Runs `work` with the variable that tells a subject where its Redis, PostgreSQL and upstream service are. */
export async function withServices(work) {
  const cleanUps = [];
  const scope = { after: (step) => cleanUps.unshift(step) };
  // The servers inherit this process's core, away from that of the subjects.
  const unpin = pinServer(process.pid);
  try {
    const upstream = createServer((_, response) => response.end('{"inStock":true}'));
    upstream.keepAliveTimeout = 600_000;
    await once(upstream.listen(0, '127.0.0.1'), 'listening');
    scope.after(() => upstream.close().closeAllConnections());
    const services = {
      redisPort: (await startRedis(scope)).port,
      postgres: await startPostgres(scope),
      upstream: `http://127.0.0.1:${upstream.address().port}`,
    };
    return await work({ BENCH_SERVICES: JSON.stringify(services) });
  } finally {
    for (const step of cleanUps) await step();
    unpin();
  }
}

/** Sends `count` requests, `burst` at a time and `rate` a second, and resolves to their latencies in milliseconds. */
export async function sendAtRate(subject, { rate, count, burst = 1, offset = 0 }) {
  const agent = (subject.agent ??= new Agent({ keepAlive: true }));
  const start = performance.now() + offset;
  const answers = [];
  async function send(number, dueAt) {
    const [response] = await once(
      get({ host: '127.0.0.1', port: subject.first, path: `/orders/o-${number}`, agent }),
      'response',
    );
    if (response.statusCode !== 200) throw new Error(`The subject answered ${response.statusCode}`);
    await once(response.resume(), 'end');
    return performance.now() - dueAt;
  }
  for (let number = 0; number < count; number++) {
    // A request is timed from when it was due, so a server that stalls cannot hide the ones that it held up.
    const dueAt = start + (1000 * (number - (number % burst))) / rate;
    if (dueAt > performance.now()) await sleep(dueAt - performance.now());
    answers.push(send(number, dueAt));
  }
  return Promise.all(answers);
}

/** One `{ name: { cpu, rss } }` for each round: microseconds a request, and MiB. */
export async function sideBySide(subjects, { rounds, ...load }) {
  const entries = Object.entries(subjects);
  for (const [, { pid }] of entries) pinSubject(pid);
  const usages = () => Promise.all(entries.map(([, subject]) => subject.ask('usage')));
  const period = (1000 * (load.burst ?? 1)) / load.rate;
  const results = [];
  for (let round = 0, before = await usages(); round < rounds; round++) {
    // Each takes another place in the order in each round.
    const offsetOf = (at) => (period * ((at + round) % entries.length)) / entries.length;
    await Promise.all(entries.map(([, subject], at) => sendAtRate(subject, { ...load, offset: offsetOf(at) })));
    const after = await usages();
    const used = (at) => ({ cpu: (after[at].cpu - before[at].cpu) / load.count, rss: after[at].rss / 2 ** 20 });
    results.push(Object.fromEntries(entries.map(([name], at) => [name, used(at)])));
    before = after;
  }
  return results;
}
