import { BackendError } from '../backends/errors.js';
import { isRecord, type Kind } from '../config/kinds.js';
import { sleep } from '../shared/async/abort.js';
import { ConfigError } from '../shared/errors.js';
import { ask } from './hold.js';
import type { LeaderElection } from './leader.js';
import { LeaseSource } from './lease-source.js';
import type { NextTick, Schedule } from './schedule.js';
import type { TaskLock } from './task-lock.js';

export type Gate = LeaderElection | TaskLock;

type Run = (context?: { signal: AbortSignal; fencingToken: number | undefined }) => Promise<void>;

/** Calls `run` if this tick is this process's, and says whether it did. `isImmediate` marks the extra tick at the start. */
export type TickGate = (run: Run, isImmediate: boolean, stopping: AbortSignal) => Promise<boolean>;

/** Known by shape, so that those of another copy of spanlight fit. A Lock or a policy has `run` too, and is no gate. */
export const gateKind: Kind<Gate> = {
  expected: 'a LeaderElection or a TaskLock',
  fromValue: (value) =>
    isRecord(value) && ('isLeader' in value || 'minLock' in Object(value['config']))
      ? (value as unknown as TaskLock)
      : undefined,
};

const LONGEST_CLAIM_MS = 366 * 86_400_000;
const MAX_ATTEMPTS = 3;
/** Longer than the time for which a backend does not dial again after a failure. */
const RETRY_PAUSE_MS = 150;

function byLeader(election: LeaderElection): TickGate {
  return async (run, isImmediate, signal) => {
    // An election that has only just started has had no answer yet.
    if (isImmediate)
      await election.waitForLeader({ timeout: election.config.backendTimeout, signal }).catch(() => undefined);
    if (signal.aborted || !election.isLeader()) return false;
    await run(election);
    return true;
  };
}

/** Calls `attempt` again after a failure of the backend, for as long as `mayRepeat` says, and at most three times in all. */
async function persistently<Result>(
  attempt: (isRepeat: boolean) => Promise<Result>,
  mayRepeat: () => boolean,
): Promise<Result> {
  for (let attempts = 1; ; attempts++) {
    try {
      return await attempt(attempts > 1);
    } catch (error) {
      if (!(error instanceof BackendError) || error.reason === 'closed' || attempts === MAX_ATTEMPTS || !mayRepeat())
        throw error;
      await sleep(attempts * RETRY_PAUSE_MS);
      if (!mayRepeat()) throw error;
    }
  }
}

/** The lock alone would let a node that wakes after `minLock` run a tick again, so each tick is claimed first. */
function byTaskLock(lock: TaskLock, task: string, next: NextTick): TickGate {
  const claims = new LeaseSource('tick', lock.name, lock.config);

  /** A tick is known by the one after it, which is the same however late a node wakes before then. */
  async function claim(following: number, mayRepeat: () => boolean): Promise<boolean> {
    const [{ table }, key, owner] = [claims.open(), `${task} ${following}`, claims.newOwner()];
    const endsAt = following + lock.config.minLock;
    const attempt = async (isRepeat: boolean): Promise<boolean> => {
      const token = await table.acquire(key, owner, Math.min(endsAt - Date.now(), LONGEST_CLAIM_MS));
      // An earlier attempt may have been granted, though its answer was lost.
      return token !== undefined || (isRepeat && (await table.holder(key)) === owner);
    };
    const isOurs = await persistently((isRepeat) => ask(() => attempt(isRepeat)), mayRepeat);
    // After that time, the claim of a node that has run the tick would be gone.
    return isOurs && Date.now() < endsAt;
  }

  return async (run, isImmediate, stopping) => {
    const following = next(Date.now());
    let hasBegun = false;
    const mayRepeat = (): boolean => !hasBegun && !stopping.aborted && Date.now() < following;
    const begin: Run = (context) => ((hasBegun = true), run(context));
    if (!isImmediate && !(await claim(following, mayRepeat))) return false;
    return (await persistently(() => lock.run(begin), mayRepeat)).ran;
  };
}

export function tickGate(gate: Gate | undefined, task: string, schedule: Schedule, next: NextTick): TickGate {
  if (gate === undefined) return (run) => run().then(() => true);
  if ('isLeader' in gate) return byLeader(gate);
  const { minLock } = gate.config;
  if (typeof schedule === 'number' && minLock >= schedule) {
    throw new ConfigError(
      `Task "${task}": its gate's minLock (${minLock} ms) must be below the interval (${schedule} ms), or ticks would be skipped.`,
    );
  }
  return byTaskLock(gate, task, next);
}
