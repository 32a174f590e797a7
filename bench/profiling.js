// A busy service with continuous profiling beside the same service without it.
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { interleave, median, startSubject } from './harness.js';
import { sendRequests } from './load.js';

const ROUNDS = 5;
const WARM_UP = 5000;
const BATCH = 500;

/** Each measurement has a process of its own, since an idle one would go on sampling during the other's turn. */
async function measure(env, seconds, rotates) {
  const directory = mkdtempSync(join(tmpdir(), 'spanlight-bench-'));
  const subject = await startSubject('profiled.cjs', [], { ...env, SPANLIGHT_PROFILE_DIR: directory });
  try {
    await sendRequests(subject.first, WARM_UP);
    await subject.ask('stall');
    const before = readdirSync(directory).length;
    const start = performance.now();
    let requests = 0;
    for (; performance.now() - start < seconds * 1000; requests += BATCH) await sendRequests(subject.first, BATCH);
    const time = ((performance.now() - start) * 1000) / requests;
    if (rotates && readdirSync(directory).length === before) throw new Error('No rotation was measured');
    return { time, stall: await subject.ask('stall') };
  } finally {
    await subject.stop();
    rmSync(directory, { recursive: true, force: true });
  }
}

async function compare(seconds, env = {}) {
  const rounds = await interleave(['off', 'on'], ROUNDS, (name) =>
    name === 'on'
      ? measure({ SPANLIGHT_PROFILING: 'true', ...env }, seconds, 'SPANLIGHT_PROFILE_DURATION' in env)
      : measure({}, seconds, false),
  );
  const stall = (name) => median(rounds.map((round) => round[name].stall)).toFixed(0);
  return {
    unit: 'µs',
    peerName: 'not profiled',
    ours: median(rounds.map(({ on }) => on.time)),
    peer: median(rounds.map(({ off }) => off.time)),
    ratio: median(rounds.map(({ on, off }) => on.time / off.time)),
    note: `longest pause ${stall('on')} ms, not profiled ${stall('off')} ms`,
  };
}

export const profiling = [
  { name: 'profiling, between rotations', run: () => compare(3) },
  // These profiles hold 6,000 samples, as those of the default minute at 10 ms do, and so take as long to write.
  {
    name: 'profiling at 1 ms, rotating',
    run: () => compare(7, { SPANLIGHT_PROFILE_SAMPLE_INTERVAL: '1ms', SPANLIGHT_PROFILE_DURATION: '6s' }),
  },
];
