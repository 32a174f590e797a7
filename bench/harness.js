import { fork } from 'node:child_process';
import { once } from 'node:events';
import { pinSubject } from './cores.js';

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** A median, with the range of the middle half of the values. */
export function withSpread(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const quarter = Math.floor(sorted.length / 4);
  return { ratio: median(values), spread: [sorted[quarter], sorted.at(-1 - quarter)] };
}

/** Measures each name once a round, in an order that rotates, and returns one `{ name: value }` for each round. */
export async function interleave(names, rounds, measure) {
  const results = [];
  for (let round = 0; round < rounds; round++) {
    const result = {};
    for (let turn = 0; turn < names.length; turn++) {
      const name = names[(round + turn) % names.length];
      result[name] = await measure(name);
    }
    results.push(result);
  }
  return results;
}

/** Forks a file of subjects/ and waits for its first message. */
export async function startSubject(file, args, env, execPath, { preload, logsToPipe } = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(OTEL|SPANLIGHT|REDIS|DD|SENTRY)_/.test(name));
  const child = fork(new URL(`subjects/${file}`, import.meta.url), args, {
    env: { ...Object.fromEntries(inherited), ...env },
    execPath,
    execArgv: preload ? ['--import', preload] : [],
    stdio: ['ignore', logsToPipe ? 'pipe' : 'ignore', 'inherit', 'ipc'],
  });
  let logLines = 0;
  child.stdout?.on('data', (bytes) => {
    for (let at = 0; (at = bytes.indexOf(10, at) + 1) > 0;) logLines++;
  });
  const exited = once(child, 'exit');
  const next = async () => (await once(child, 'message', { signal: AbortSignal.timeout(120_000) }))[0];
  const kill = () => child.kill('SIGKILL');
  process.once('exit', kill);
  return {
    pid: child.pid,
    logLines: () => logLines,
    first: await next(),
    ask: (message) => child.send(message) && next(),
    stop: () => process.off('exit', kill) && kill() && exited,
  };
}

/** spanlight beside a peer, in nanoseconds. The compiler's choices differ from process to process, so several pairs take part. */
export async function race(peerName, count, subjectOf) {
  const rounds = [];
  for (let pair = 0; pair < 3; pair++) {
    const subjects = {};
    for (const name of ['spanlight', peerName]) subjects[name] = await startSubject(...subjectOf(name));
    for (const { pid } of Object.values(subjects)) pinSubject(pid);
    rounds.push(...(await interleave(Object.keys(subjects), 30, (name) => subjects[name].ask(count))).slice(10));
    await Promise.all(Object.values(subjects).map((subject) => subject.stop()));
  }
  return {
    unit: 'ns',
    peerName,
    ours: median(rounds.map((round) => round.spanlight)),
    peer: median(rounds.map((round) => round[peerName])),
    ...withSpread(rounds.map((round) => round.spanlight / round[peerName])),
  };
}
