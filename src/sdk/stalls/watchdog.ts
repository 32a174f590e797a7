// Runs in a worker thread and watches the heartbeat of the thread that started it. The build turns it into text.
import { writeSync } from 'node:fs';
import type { Profiler, Session } from 'node:inspector';
import { setTimeout as sleep } from 'node:timers/promises';
import { workerData } from 'node:worker_threads';
import { CELL, STALL_LOGGER, type StallStack, type WatchdogJob } from './heartbeat.js';
import { hotStack } from './hot-stack.js';

const PROFILE_MS = 50;
/** A stall that has lasted this long may never end, so it is reported from here, and again at the interval. */
const [UNENDING_MS, UNENDING_INTERVAL_MS] = [3000, 30_000];

const { cells, port, threshold, interval, mayProfile, service } = workerData as WatchdogJob;
const read = (cell: number): number => Atomics.load(cells, cell);

let stall: { beat: number; since: number; reportAt: number; isProfiled?: boolean; stack?: string | undefined };
let lookedAt = -Infinity;

/** Inside a native call the main thread answers nothing until the call returns. */
async function sample(session: Session, isOver: () => boolean): Promise<Profiler.Profile | undefined> {
  async function post(method: string, parameters: object = {}): Promise<object | undefined> {
    let answer: object | undefined;
    session.post(method, parameters, (_error, result) => (answer = result ?? {}));
    while (answer === undefined && !read(CELL.isClosing)) await sleep(1);
    return answer;
  }
  await post('Profiler.enable');
  if (isOver()) return undefined;
  await post('Profiler.start');
  for (const until = performance.now() + PROFILE_MS; performance.now() < until && !isOver();) await sleep(1);
  return ((await post('Profiler.stop')) as Partial<Profiler.StopReturnType> | undefined)?.profile;
}

async function profile(current: typeof stall): Promise<void> {
  const isOver = (): boolean => read(CELL.beats) !== current.beat || read(CELL.isClosing) === 1;
  let session: Session | undefined;
  Atomics.store(cells, CELL.isProfiling, 1);
  try {
    if (isOver()) return;
    session = new (process.getBuiltinModule('node:inspector').Session)();
    session.connectToMainThread();
    const sampled = await sample(session, isOver);
    current.stack = sampled && hotStack(sampled);
    if (current.stack) port.postMessage({ beat: current.beat, stack: current.stack } satisfies StallStack);
  } catch {
    // Node may have no inspector, or its permission model may forbid it. The stall is reported without a stack.
  } finally {
    session?.disconnect();
    Atomics.store(cells, CELL.isProfiling, 0);
  }
}

function reportUnending(duration: number): void {
  const line = {
    level: 'warn',
    time: new Date().toISOString(),
    logger: STALL_LOGGER,
    service,
    duration_ms: Math.round(duration),
    stack: stall.stack,
    msg: `the event loop has been blocked for ${Math.round(duration)} ms, and still is`,
  };
  try {
    if (read(CELL.logDescriptor) > 0) writeSync(read(CELL.logDescriptor), `${JSON.stringify(line)}\n`);
  } catch {
    // A full pipe may be the very thing that blocks the loop.
  }
}

function look(): void {
  const [now, beat] = [performance.now(), read(CELL.beats)];
  // If this thread has not run either, the process was frozen, as a function platform does between calls.
  if (now - lookedAt > Math.max(threshold, UNENDING_MS / 2) || beat !== stall.beat)
    stall = { beat, since: now, reportAt: now + Math.max(UNENDING_MS, 2 * threshold) };
  lookedAt = now;
  Atomics.add(cells, CELL.looks, 1);
  // Starting the profiler takes time itself, so it waits until the other thread is sure to count this as a stall.
  if (read(CELL.isClosing) || beat === 0 || now - stall.since < threshold + interval / 2) return;
  const isDue = !read(CELL.isQuiet) || now > stall.reportAt - UNENDING_MS / 3;
  if (mayProfile && isDue && !stall.isProfiled && !read(CELL.isProfiling)) {
    stall.isProfiled = true;
    void profile(stall);
  }
  if (now < stall.reportAt) return;
  stall.reportAt = now + UNENDING_INTERVAL_MS;
  reportUnending(now - stall.since);
}

setInterval(look, interval);
