import { createContextKey } from '@opentelemetry/api';
import { backgroundContext } from '../backends/choice.js';
import type { Duration } from '../config/duration.js';
import { boolean, callback, timeZone } from '../config/kinds.js';
import { resolveNamed } from '../config/named.js';
import { checked, option, optional, required, type EnvOptions, type Schema } from '../config/resolve.js';
import { activeContext, applyIn } from '../context/active.js';
import { SignalScope } from '../context/signal.js';
import { linkSignals, sleep, withDeadline } from '../shared/async/abort.js';
import { SpanlightError } from '../shared/errors.js';
import { followResult } from '../trace/follow.js';
import { Call, Operation } from '../trace/operation.js';
import { checkOptions, timeLimit } from './call-options.js';
import { tickGate, gateKind, type TickGate } from './gates.js';
import type { LeaderElection } from './leader.js';
import { leaseSchema, log } from './lease-source.js';
import { schedule as scheduleKind, ticksOf, type NextTick, type Schedule } from './schedule.js';
import type { TaskLock } from './task-lock.js';
import { TaskTelemetry } from './task-telemetry.js';

export interface TaskContext {
  /** Aborts when the gate is lost, or when `stop()` runs out of time. */
  readonly signal: AbortSignal;
  /** The gate's, if there is one. */
  readonly fencingToken: number | undefined;
}

export type TaskFunction = (context: TaskContext) => unknown;

export interface TaskOptions extends EnvOptions {
  /**
   * Only the leader of this election, or the process that gets this TaskLock, runs a tick. You start an election
   * yourself. Without a gate, every process runs every tick.
   */
  gate?: LeaderElection | TaskLock | undefined;
  /**
   * A cron expression is read in this IANA time zone, such as `Europe/Paris`.
   * @default 'UTC'
   */
  timeZone?: string | undefined;
  /**
   * With `true`, the task also ticks once as soon as it starts.
   * @default false
   */
  immediate?: boolean | undefined;
  /**
   * The task's spans and log lines call this process by this name.
   * @default `hostname:pid`
   */
  worker?: string | undefined;
}

export interface TaskConfig {
  schedule: Schedule;
  gate: LeaderElection | TaskLock | undefined;
  timeZone: string;
  immediate: boolean;
  worker: string;
}

export interface Task {
  readonly name: string;
  readonly config: Readonly<TaskConfig>;
  /** Ends the schedule, and waits for a run that is under way. After `timeout` it aborts that run's signal and waits no longer. */
  stop(options?: {
    /**
     * `stop()` waits at most this long for a run that is under way, and then aborts the run's signal. Without this
     * option, the wait has no limit. Give milliseconds, or text such as `'30s'`.
     */
    timeout?: Duration | undefined;
  }): Promise<void>;
}

export const taskSchema: Schema<TaskConfig> = {
  schedule: required(scheduleKind),
  gate: optional(gateKind),
  timeZone: option(timeZone, 'UTC'),
  immediate: option(boolean, false),
  worker: leaseSchema.worker,
};

const TASK_KEY = createContextKey('spanlight.v1.task');
/** Timers do not follow the wall clock when it is set, or the machine sleeps. */
const LONGEST_SLEEP_MS = 60_000;

class ScheduledTask implements Task {
  readonly name: string;
  readonly config: Readonly<TaskConfig>;
  readonly #fn: TaskFunction;
  readonly #next: NextTick;
  readonly #tickGate: TickGate;
  readonly #operation: Operation;
  readonly #telemetry: TaskTelemetry;
  readonly #stopping = new AbortController();
  readonly #overdue = new AbortController();
  readonly #over: Promise<void>;

  constructor(name: string, fn: TaskFunction, options: unknown) {
    this.config = resolveNamed('Task', name, taskSchema, options).config;
    this.name = name;
    this.#fn = checked(`The function of task "${name}"`, callback<TaskFunction>(), fn);
    const { schedule, gate, timeZone: zone } = this.config;
    this.#next = ticksOf(schedule, zone);
    this.#tickGate = tickGate(gate, name, schedule, this.#next);
    this.#operation = new Operation(name);
    this.#telemetry = new TaskTelemetry(name, this.#next);
    this.#over = applyIn(backgroundContext().setValue(TASK_KEY, this), () => this.#loop(), undefined, []);
  }

  async stop(options: { timeout?: Duration | undefined } = {}): Promise<void> {
    const subject = `Task "${this.name}"`;
    checkOptions(subject, ['timeout'], options);
    const limit = timeLimit(subject, options.timeout);
    this.#stopping.abort();
    // A run that stops its own task cannot wait for itself.
    if (activeContext().getValue(TASK_KEY) === this) return;
    const expired = (): Error => new SpanlightError('SPANLIGHT_TASK_STOPPED', `${subject} was stopped.`);
    await withDeadline(limit, expired, undefined, () => this.#over).catch((error: unknown) =>
      this.#overdue.abort(error),
    );
  }

  /** The next tick is chosen after a run has ended, so runs never overlap and missed ticks are not made up for. */
  async #loop(): Promise<void> {
    const { signal } = this.#stopping;
    let isImmediate = this.config.immediate;
    let at = isImmediate ? Date.now() : this.#next(Date.now());
    while (!signal.aborted && at !== Infinity) {
      await sleep(Math.min(at - Date.now(), LONGEST_SLEEP_MS), signal).catch(() => undefined);
      if (signal.aborted || Date.now() < at) continue;
      await this.#tick(isImmediate);
      isImmediate = false;
      at = this.#next(Math.max(at, Date.now()));
    }
    this.#telemetry.stopped();
  }

  async #tick(isImmediate: boolean): Promise<void> {
    let isLogged = false;
    const run = (gate?: Partial<TaskContext>): Promise<void> => this.#run(gate, () => (isLogged = true));
    try {
      const ran = await this.#tickGate(run, isImmediate, this.#stopping.signal);
      this.#telemetry.ticked(ran ? 'success' : 'skipped');
    } catch (error) {
      this.#telemetry.ticked('error');
      if (!isLogged)
        log.error({ task: this.name, worker: this.config.worker, err: error }, 'the gate of task %s failed', this.name);
    }
  }

  async #run({ signal: gateSignal, fencingToken }: Partial<TaskContext> = {}, onLogged: () => void): Promise<void> {
    const link = linkSignals(gateSignal, this.#overdue.signal);
    const { signal } = link;
    const body = async (): Promise<void> => {
      try {
        await SignalScope.own(signal).run(() => this.#fn({ signal, fencingToken }));
      } catch (error) {
        // Written here, so that the line belongs to the run's trace.
        log.error({ err: error }, 'task %s failed', this.name);
        onLogged();
        throw error;
      } finally {
        link.unlink();
      }
    };
    const call = new Call(this.#operation, { task: this.name, worker: this.config.worker });
    await followResult(call, call.apply(body, undefined, []), body, 'async');
  }
}

/**
 * Runs a task on an interval or a cron expression, without overlap, each run as a trace of its own.
 * An error is logged and the schedule goes on. Like `setInterval`, it keeps the process alive until it is stopped.
 * With `schedule` undefined, it comes from `SPANLIGHT_TASK_<NAME>_SCHEDULE`.
 * @example const task = every('cleanup', '1m', () => purge(), { gate: leader });
 */
export function every(name: string, schedule: Duration | undefined, fn: TaskFunction, options?: TaskOptions): Task {
  return new ScheduledTask(name, fn, { ...options, schedule });
}

/** Ignores the environment. */
every.fromConfig = (
  name: string,
  config: TaskOptions & {
    /**
     * The task ticks at this interval, or by this cron expression. Give an interval in milliseconds, or as text such as
     * `'5m'`.
     */
    schedule: Duration;
  },
  fn: TaskFunction,
): Task => new ScheduledTask(name, fn, { ...config, readEnv: false });
