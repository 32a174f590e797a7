import { isRecord, type Kind } from '../config/kinds.js';
import { ConfigError } from '../shared/errors.js';
import { ask } from './hold.js';
import type { LeaderElection } from './leader.js';
import { LeaseSource } from './lease-source.js';
import type { NextTick, Schedule } from './schedule.js';
import type { TaskLock } from './task-lock.js';

export type Gate = LeaderElection | TaskLock;

type Run = (context?: { signal: AbortSignal; fencingToken: number | undefined }) => Promise<void>;

/** Calls `run` if this tick is this process's, and says whether it did. `isImmediate` marks the extra tick at the start. */
export type Gatekeeper = (run: Run, isImmediate: boolean, stopping: AbortSignal) => Promise<boolean>;

/** Known by shape, so that those of another copy of spanlight fit. A Lock or a policy has `run` too, and is no gate. */
export const gateKind: Kind<Gate> = {
  expected: 'a LeaderElection or a TaskLock',
  fromValue: (value) =>
    isRecord(value) && ('isLeader' in value || 'minLock' in Object(value['config']))
      ? (value as unknown as TaskLock)
      : undefined,
};

const LONGEST_CLAIM_MS = 366 * 86_400_000;

function byLeader(election: LeaderElection): Gatekeeper {
  return async (run, isImmediate, signal) => {
    // An election that has only just started has had no answer yet.
    if (isImmediate)
      await election.waitForLeader({ timeout: election.config.backendTimeout, signal }).catch(() => undefined);
    if (signal.aborted || !election.isLeader()) return false;
    await run(election);
    return true;
  };
}

/** The lock alone would let a node that wakes after `minLock` run a tick again, so each tick is claimed first. */
function byTaskLock(lock: TaskLock, task: string, next: NextTick): Gatekeeper {
  const claims = new LeaseSource('tick', lock.name, lock.config);
  const claim = async (): Promise<boolean> => {
    // A tick is known by the one after it, which is the same however late a node wakes before then.
    const now = Date.now();
    const following = next(now);
    const ttl = Math.min(following - now + lock.config.minLock, LONGEST_CLAIM_MS);
    const { table } = claims.open();
    return (await ask(() => table.acquire(`${task} ${following}`, claims.newOwner(), ttl))) !== undefined;
  };
  return async (run, isImmediate) => (isImmediate || (await claim())) && (await lock.run(run)).ran;
}

export function gatekeeper(gate: Gate | undefined, task: string, schedule: Schedule, next: NextTick): Gatekeeper {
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
