// Runs one application under several tracers, side by side on one core.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { nodeOfVersion } from '../scripts/runtimes.js';
import { startPostgres } from '../test/helpers/postgres.js';
import { startRedis } from '../test/helpers/redis.js';
import { besideSubjects, pinSubject } from './cores.js';
import { interleave, median, startSubject, withSpread } from './harness.js';
import { Load } from './load.js';
import { startCounter } from './receiver.js';

/** A variant's turn is this short, so that a change in the core's speed reaches all variants alike. */
const TURN = 50;

function installSentry() {
  const cwd = new URL('sentry/', import.meta.url);
  if (!existsSync(new URL('node_modules', cwd)))
    execFileSync('npm', ['install', '--ignore-scripts', '--no-audit', '--no-fund', '--no-package-lock'], {
      cwd,
      stdio: 'ignore',
    });
}

/** Calls `work` with the variables that name Redis, PostgreSQL and a server for `fetch`, or with none for a plain request. */
export function withDependencies(doesIo, work) {
  return besideSubjects(async () => {
    if (!doesIo) return work({});
    const cleanUps = [];
    const scope = { after: (step) => cleanUps.push(step) };
    try {
      const [redis, postgres, peer] = [await startRedis(scope), await startPostgres(scope), await startCounter()];
      return await work({ BENCH_REDIS: redis.url, BENCH_POSTGRES: postgres, BENCH_PEER: peer.endpoint });
    } finally {
      for (const step of cleanUps.reverse()) await step();
    }
  });
}

/** `tracer` names a file of variants/, and `env` holds its settings. */
export async function startServer({ tracer, env }, { framework, major, dependencies }) {
  if (tracer === 'sentry') installSentry();
  const counter = await startCounter();
  const settings = {
    ...dependencies,
    ...env,
    BENCH_EXPORT: counter.endpoint,
    OTEL_EXPORTER_OTLP_ENDPOINT: counter.endpoint,
  };
  const preload =
    tracer === 'spanlight' ? 'spanlight/tracing' : new URL(`variants/${tracer}.cjs`, import.meta.url).href;
  const startedAt = performance.now();
  const subject = await startSubject('server.cjs', [tracer, framework], settings, nodeOfVersion(major), {
    preload: tracer !== 'bare' && preload,
    logsToPipe: true,
  });
  const load = new Load(subject.first, settings.BENCH_FAILS ? [200, 500] : [200]);
  await load.one();
  return {
    ...subject,
    counter,
    load,
    startUp: performance.now() - startedAt,
    stop: () => (load.close(), subject.stop()),
  };
}

/** Starts a server for each variant. Afterwards all that they hold has been sent, and they are stopped. */
export async function withServers(variants, setting, work) {
  const servers = {};
  try {
    for (const [name, variant] of Object.entries(variants))
      pinSubject((servers[name] = await startServer(variant, setting)).pid);
    const result = await work(servers);
    // A peer's flush does not wait for the exports that are under way.
    for (const pause of [1000, 0])
      await Promise.all(Object.values(servers).map((server) => server.ask('flush'))).then(() => sleep(pause));
    return { result, servers };
  } finally {
    await Promise.all(Object.values(servers).map((server) => server.stop()));
  }
}

/** Gives each server its turns while the others are stopped. Else their timers would run, and count, through every turn. */
export async function inTurns(servers, names, rounds, measure) {
  const signalAll = (signal) => Object.values(servers).forEach(({ pid }) => process.kill(pid, signal));
  signalAll('SIGSTOP');
  try {
    return await interleave(names, rounds, (name) => {
      process.kill(servers[name].pid, 'SIGCONT');
      return measure(servers[name].load).finally(() => process.kill(servers[name].pid, 'SIGSTOP'));
    });
  } finally {
    signalAll('SIGCONT');
  }
}

/** For each round after the warm-up, each server's microseconds of CPU for one request, and its memory in MiB. */
export async function usageRounds(servers, { warmUp, rounds, requests }) {
  const names = Object.keys(servers);
  const usage = () => Promise.all(names.map((name) => servers[name].ask('usage')));
  await inTurns(servers, names, warmUp / (2 * TURN), (load) => load.burst(2 * TURN));
  const results = [];
  for (let round = 0; round < rounds; round++) {
    const before = await usage();
    await inTurns(servers, names, requests / TURN, (load) => load.burst(TURN));
    const after = await usage();
    const figuresOf = (at) => ({ cpu: (after[at].cpu - before[at].cpu) / requests, rss: after[at].rss / 2 ** 20 });
    results.push(Object.fromEntries(names.map((name, at) => [name, figuresOf(at)])));
  }
  return results;
}

/** What two variants each add to the bare application. `read` takes the figure from a variant's part of a round. */
export function added(rounds, read, unit, ours, peerName) {
  const more = (round, name) => read(round[name]) - read(round.bare);
  return {
    unit,
    ourName: ours,
    peerName,
    ours: median(rounds.map((round) => more(round, ours))),
    peer: median(rounds.map((round) => more(round, peerName))),
    ...withSpread(rounds.map((round) => more(round, ours) / more(round, peerName))),
    note: `bare ${median(rounds.map((round) => read(round.bare))).toFixed(0)} ${unit}`,
  };
}
