import type { Duration } from '../config/duration.js';
import { duration } from '../config/kinds.js';
import { resolveNamed } from '../config/named.js';
import { option, type Schema } from '../config/resolve.js';
import { withCallSignal } from '../context/signal.js';
import { checkedKey } from '../limits/request.js';
import { assertFunction } from '../resilience/policy.js';
import { performance } from '../shared/runtime/builtins.js';
import { ConfigError } from '../shared/errors.js';
import { checkOptions } from './call-options.js';
import { runHolding, type LockContext } from './guarded-work.js';
import { Hold, termsFor } from './hold.js';
import { leaseSchema, LeaseSource, leaseTime, type LeaseConfig, type LeaseOptions } from './lease-source.js';
import type { WaitOptions } from './lock-settings.js';
import { LockTelemetry } from './lock-telemetry.js';

export interface TaskLockOptions extends LeaseOptions {
  /**
   * The lock is held for at least this long, so that a process whose tick comes a little later skips the work. Give
   * milliseconds, or text such as `'1s'`.
   * @default '1s'
   */
  minLock?: Duration | undefined;
  /**
   * The lock is held for at most this long, and is never renewed. Give milliseconds, or text such as `'60s'`.
   * @default '60s'
   */
  maxLock?: Duration | undefined;
}

export interface TaskLockConfig extends LeaseConfig {
  minLock: number;
  maxLock: number;
}

export type TaskOutcome<Value> = { ran: true; value: Value } | { ran: false };

export const taskLockSchema: Schema<TaskLockConfig> = {
  minLock: option(duration({ min: 0 }), 1000),
  maxLock: option(leaseTime, 60_000),
  ...leaseSchema,
};

/**
 * Lets one of several nodes do a piece of scheduled work. The others skip it, without waiting.
 * @example const { ran } = await new TaskLock('etl', { maxLock: '10m' }).run(() => load());
 */
export class TaskLock {
  readonly name: string;
  readonly config: Readonly<TaskLockConfig>;
  readonly #source: LeaseSource;
  readonly #telemetry: LockTelemetry;

  constructor(name: string, options?: TaskLockOptions) {
    this.config = resolveNamed('TaskLock', name, taskLockSchema, options).config;
    this.name = name;
    this.#source = new LeaseSource('task', name, this.config);
    const { minLock, maxLock } = this.config;
    if (minLock > maxLock)
      throw new ConfigError(`${this.#source.subject}: minLock (${minLock} ms) is above maxLock (${maxLock} ms).`);
    this.#telemetry = new LockTelemetry(name);
  }

  /** Ignores the environment. */
  static fromConfig(name: string, config: TaskLockOptions): TaskLock {
    return new TaskLock(name, { ...config, readEnv: false });
  }

  /** Makes one attempt. Work that outlasts `maxLock` has its signal aborted, and ends in a `LockLostError`. */
  async run<Result>(
    fn: (context: LockContext) => Result,
    options?: Omit<WaitOptions, 'timeout'>,
  ): Promise<TaskOutcome<Awaited<Result>>> {
    assertFunction(fn);
    checkOptions(this.#source.subject, ['key', 'signal'], options);
    const key = checkedKey(this.#source.subject, options?.key);
    return withCallSignal(options?.signal, (signal) => this.#attempt(fn, key, signal));
  }

  async #attempt<Result>(
    fn: (context: LockContext) => Result,
    key: string,
    signal: AbortSignal | undefined,
  ): Promise<TaskOutcome<Awaited<Result>>> {
    signal?.throwIfAborted();
    const { table } = this.#source.open();
    const wait = this.#telemetry.beginWait();
    const hold = await Hold.take(this.#source, table, key, termsFor(this.config.maxLock)).catch((error: unknown) => {
      this.#telemetry.endWait(wait, 'error', error);
      throw error;
    });
    this.#telemetry.endWait(wait, hold ? 'acquired' : 'busy');
    if (hold === undefined) return { ran: false };

    // Counted from the answer, which is later than the acquisition, so the lease is never kept for too short a time.
    const heldAt = performance.now();
    const onEnd = (): void => this.#telemetry.held(wait, performance.now() - heldAt);
    hold.onEnd = onEnd;
    return {
      ran: true,
      value: await runHolding(hold, fn, signal, () => heldAt + this.config.minLock - performance.now()),
    };
  }
}
