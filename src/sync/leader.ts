import { backgroundContext } from '../backends/choice.js';
import type { LeaseTable } from '../backends/contracts.js';
import { BackendError } from '../backends/errors.js';
import { applyIn } from '../context/active.js';
import { catalog } from '../metrics/catalog.js';
import { metric } from '../metrics/registry.js';
import { onAbort, sleep, withDeadline } from '../shared/async/abort.js';
import { SpanlightError } from '../shared/errors.js';
import { startTimer } from '../shared/async/timers.js';
import { checkOptions, timeLimit } from './call-options.js';
import { LockTimeoutError } from './errors.js';
import { Hold } from './hold.js';
import { resolveElection, type LeaderElectionConfig, type LeaderElectionOptions } from './leader-settings.js';
import { jittered, LeaseSource, log } from './lease-source.js';
import type { WaitOptions } from './lock-settings.js';

type Role = 'leader' | 'follower' | 'stopped';
type Until = Omit<WaitOptions, 'key'>;

function withTimeout(table: LeaseTable, milliseconds: number): LeaseTable {
  const expired = (): Error => new BackendError('timeout', `The backend did not answer within ${milliseconds} ms.`);
  const limited = <Result>(operation: () => Result): Promise<Awaited<Result>> =>
    withDeadline(milliseconds, expired, undefined, operation);
  return {
    acquire: (...args) => limited(() => table.acquire(...args)),
    extend: (...args) => limited(() => table.extend(...args)),
    release: (...args) => limited(() => table.release(...args)),
    holder: (...args) => limited(() => table.holder(...args)),
  };
}

/**
 * Elects one leader among the processes that share a name and a backend. It keeps no finished process alive.
 * @example const leader = new LeaderElection('scheduler'); leader.start(); if (leader.isLeader()) work(leader.signal);
 */
export class LeaderElection {
  readonly name: string;
  readonly config: Readonly<LeaderElectionConfig>;
  readonly #source: LeaseSource;
  readonly #watchers = new Set<() => void>();
  #role: Role = 'stopped';
  #term: Hold | undefined;
  #campaign: { controller: AbortController; over: Promise<void> } | undefined;

  constructor(name: string, options?: LeaderElectionOptions) {
    this.config = resolveElection(name, options);
    this.name = name;
    this.#source = new LeaseSource('leader', name, this.config, this.config.errorInterval);
  }

  /** Ignores the environment. */
  static fromConfig(name: string, config: LeaderElectionOptions): LeaderElection {
    return new LeaderElection(name, { ...config, readEnv: false });
  }

  /** Aborts when the current term ends. While this process does not lead, it is aborted already. */
  get signal(): AbortSignal {
    return this.#leading()?.signal ?? AbortSignal.abort(this.#notLeader());
  }

  /** Of the current term, and higher for each later one. */
  get fencingToken(): number | undefined {
    return this.#leading()?.fencingToken;
  }

  isRunning(): boolean {
    return this.#role !== 'stopped';
  }

  /** Reads the clock, so it is false once the renew deadline has passed, even straight after a blocked event loop. */
  isLeader(): boolean {
    return this.#leading() !== undefined;
  }

  /** Joins the election, in the background. Does nothing if it is running. */
  start(): this {
    if (this.isRunning()) return this;
    const controller = new AbortController();
    const previous = this.#campaign?.over;
    const campaign = async (): Promise<void> => {
      await previous;
      while (!controller.signal.aborted) await this.#stand(controller.signal);
    };
    this.#become('follower');
    this.#campaign = { controller, over: applyIn(backgroundContext(), campaign, undefined, []) };
    return this;
  }

  /** Steps down at once, and releases the lease so that another need not wait for it to run out. Never rejects. */
  async stop(): Promise<void> {
    const term = this.#term;
    const campaign = this.#campaign;
    this.#term = undefined;
    this.#become('stopped');
    campaign?.controller.abort();
    term?.interrupt(this.#notLeader());
    await campaign?.over;
  }

  /** Resolves when this process leads. Rejects if the election is not running or is stopped first, or the time is up. */
  waitForLeader(options?: Until): Promise<void> {
    return this.#until(true, options);
  }

  /** Resolves when this process does not lead. */
  waitLoseLeader(options?: Until): Promise<void> {
    return this.#until(false, options);
  }

  #leading(): Hold | undefined {
    return this.#term?.isHeld() ? this.#term : undefined;
  }

  #notLeader(): SpanlightError {
    return new SpanlightError('SPANLIGHT_NOT_LEADER', `${this.#source.subject}: this process does not lead.`);
  }

  /** One attempt, the term if it is won, and the pause before the next. */
  async #stand(stopped: AbortSignal): Promise<void> {
    const { leaseDuration, renewDeadline, retryInterval, backendTimeout } = this.config;
    const terms = { ttl: leaseDuration, trust: renewDeadline, renewEvery: retryInterval, retryEvery: retryInterval };
    try {
      const term = await Hold.take(this.#source, withTimeout(this.#source.open().table, backendTimeout), '', terms);
      if (term !== undefined && !stopped.aborted) await this.#lead(term, stopped);
      // A lost lease is left to run out: that time is what the old leader has to finish in.
      await term?.releaseQuietly();
    } catch (error) {
      this.#source.logFailure(error, 'could not ask for the lease');
    }
    await sleep(jittered(retryInterval), stopped, false).catch(() => undefined);
  }

  #lead(term: Hold, stopped: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const unsubscribe = onAbort(stopped, () => resolve());
      term.onEnd = (): void => {
        unsubscribe();
        resolve();
        if (this.#term !== term) return;
        this.#term = undefined;
        this.#become('follower');
      };
      this.#term = term;
      this.#become('leader');
    });
  }

  #become(role: Role): void {
    const before = this.#role;
    if (role === before) return;
    this.#role = role;
    for (const each of ['leader', 'follower']) {
      metric(catalog.leaderMembers)
        .series({ 'election.name': this.name, role: each })
        .add(Number(each === role) - Number(each === before));
    }
    if (role === 'leader') metric(catalog.leaderTerms).series({ 'election.name': this.name }).add(1);
    if (role === 'leader' || before === 'leader') {
      log.info(
        { leader: this.name, worker: this.config.worker },
        '%s: %s',
        this.#source.subject,
        role === 'leader' ? 'leading' : 'stepped down',
      );
    }
    for (const watcher of [...this.#watchers]) watcher();
  }

  async #until(leading: boolean, options: Until = {}): Promise<void> {
    checkOptions(this.#source.subject, ['timeout', 'signal'], options);
    const { timeout, signal } = options;
    const limit = timeLimit(this.#source.subject, timeout);
    signal?.throwIfAborted();
    if (this.isLeader() === leading) return;
    if (!this.isRunning()) throw this.#notLeader();
    const failure = await new Promise<{ error: unknown } | undefined>((resolve) => {
      const end = (outcome?: { error: unknown }): void => {
        this.#watchers.delete(watcher);
        cancel();
        unsubscribe();
        resolve(outcome);
      };
      const watcher = (): void => {
        if ((this.#role === 'leader') === leading) end();
        else if (this.#role === 'stopped') end({ error: this.#notLeader() });
      };
      // Even without a limit, this timer is what keeps a waiting process alive.
      const cancel = startTimer(limit, () =>
        end({ error: new LockTimeoutError(this.#source.subject, `the leader was the same after ${limit} ms`) }),
      );
      const unsubscribe = onAbort(signal, (error) => end({ error }));
      this.#watchers.add(watcher);
    });
    if (failure) throw failure.error;
  }
}
