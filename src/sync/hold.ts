import type { LeaseTable } from '../backends/contracts.js';
import { asBackendError } from '../backends/errors.js';
import { checkedOnRead } from '../shared/async/abort.js';
import { performance } from '../shared/runtime/builtins.js';
import { startTimer } from '../shared/async/timers.js';
import { LockLostError } from './errors.js';
import type { LeaseSource } from './lease-source.js';

export interface LeaseTerms {
  /** How long the backend keeps the lease. */
  ttl: number;
  /** How long we rely on it. Less than `ttl`. */
  trust: number;
  /** Renews at this interval. */
  renewEvery?: number | undefined;
  /** Renews again this soon after a failure. */
  retryEvery?: number | undefined;
}

/** Leaves a twentieth for a late timer, and for a server whose clock runs faster than ours. */
export const termsFor = (ttl: number): LeaseTerms => ({ ttl, trust: ttl * 0.95 - 1 });

export async function ask<Result>(operation: () => Result | Promise<Result>): Promise<Result> {
  try {
    return await operation();
  } catch (error) {
    throw asBackendError(error);
  }
}

/** One acquisition of a lease. Its time runs from before the request that won it, on the monotonic clock. */
export class Hold {
  readonly fencingToken: number;
  loss: LockLostError | undefined;
  /** Called once: at a loss, or when a release has been answered. */
  onEnd: (() => void) | undefined;

  private readonly source: LeaseSource;
  private readonly table: LeaseTable;
  private readonly key: string;
  private readonly owner: string;
  private readonly terms: LeaseTerms;
  private trustedUntil: number;
  private ended = false;
  private controller: AbortController | undefined;
  private lastFailure: unknown;
  /** Of overlapping extensions, only the last one asked for says how much time is left. */
  private requests = 0;
  private cancelTimer: (() => void) | undefined;

  private constructor(
    source: LeaseSource,
    table: LeaseTable,
    key: string,
    owner: string,
    terms: LeaseTerms,
    token: number,
    askedAt: number,
  ) {
    this.source = source;
    this.table = table;
    this.key = key;
    this.owner = owner;
    this.terms = terms;
    this.fencingToken = token;
    this.trustedUntil = askedAt + terms.trust;
    this.schedule(terms.renewEvery);
  }

  /** One attempt. Undefined when another holds the lease, or when the answer took so long that ours has run out. */
  static async take(source: LeaseSource, table: LeaseTable, key: string, terms: LeaseTerms): Promise<Hold | undefined> {
    const owner = source.newOwner();
    const askedAt = performance.now();
    const undo = (): void => source.returns.add(() => table.release(key, owner), terms.ttl);
    let token: number | undefined;
    try {
      token = await table.acquire(key, owner, terms.ttl);
    } catch (cause) {
      const error = asBackendError(cause);
      // The request may have been granted all the same.
      if (error.reason === 'timeout' || error.reason === 'unavailable') undo();
      throw error;
    }
    if (token === undefined) return undefined;
    if (performance.now() < askedAt + terms.trust) return new Hold(source, table, key, owner, terms, token, askedAt);
    undo();
    return undefined;
  }

  /** Reads the clock, so it is right even straight after a blocked event loop. */
  isHeld(): boolean {
    if (!this.ended && performance.now() >= this.trustedUntil) this.lose('its time ran out before it was renewed');
    return !this.ended;
  }

  /** Aborts when the lease is lost. Made on first use, as it costs more than all the rest of a hold. */
  get signal(): AbortSignal {
    if (this.controller === undefined) {
      this.controller = new AbortController();
      checkedOnRead(this.controller.signal, () => this.isHeld());
      if (this.loss) this.controller.abort(this.loss);
    }
    return this.controller.signal;
  }

  /** Tells the holder to stop, while the lease itself stands. */
  interrupt(reason: unknown): void {
    if (!this.signal.aborted) this.controller?.abort(reason);
  }

  /** Sets the time that is left. False when the lease has ended, which a late answer never undoes. */
  async extend({ ttl, trust }: LeaseTerms = this.terms): Promise<boolean> {
    if (!this.isHeld()) return false;
    const askedAt = performance.now();
    // A shorter lease may be in force from the moment of asking.
    if (askedAt + trust < this.trustedUntil) {
      this.trustedUntil = askedAt + trust;
      this.schedule(undefined);
    }
    const request = ++this.requests;
    const isOurs = await ask(() => this.table.extend(this.key, this.owner, ttl));
    if (!isOurs) this.lose('the backend no longer has it');
    if (!this.isHeld()) return false;
    if (request === this.requests) this.trustedUntil = askedAt + trust;
    this.lastFailure = undefined;
    this.schedule(this.terms.renewEvery);
    return true;
  }

  /** Asks the backend, and notes a loss. */
  async confirm(): Promise<boolean> {
    if (this.isHeld() && (await ask(() => this.table.holder(this.key))) !== this.owner)
      this.lose('the backend no longer has it');
    return this.isHeld();
  }

  /** Ends the hold, and leaves the lease standing for `keepMs`. False when it had ended, or turns out to be lost. */
  async release(keepMs = 0): Promise<boolean> {
    if (!this.isHeld()) return false;
    // From here a renewal that is still under way changes nothing, and reports nothing.
    this.ended = true;
    this.cancelTimer?.();
    const { table, key, owner } = this;
    const keepUntil = performance.now() + keepMs;
    const giveBack = (keep: number): boolean | Promise<boolean> =>
      keep > 0 ? table.extend(key, owner, keep) : table.release(key, owner);
    try {
      const wasOurs = await giveBack(keepMs);
      // A release that was held up until the lease had run out says nothing against the time in which it was used.
      if (!wasOurs && performance.now() < this.trustedUntil) this.report('the backend no longer had it');
      return this.loss === undefined;
    } catch (error) {
      this.source.returns.add(() => giveBack(keepUntil - performance.now()), this.trustedUntil - performance.now());
      throw asBackendError(error);
    } finally {
      this.onEnd?.();
    }
  }

  /** For the end of a piece of work, whose own outcome matters more. */
  async releaseQuietly(keepMs = 0): Promise<void> {
    await this.release(keepMs).catch((error: unknown) => this.source.logFailure(error, 'could not be released'));
  }

  private schedule(renewIn: number | undefined): void {
    this.cancelTimer?.();
    const wait = Math.min(renewIn ?? Infinity, this.trustedUntil - performance.now());
    this.cancelTimer = startTimer(Math.ceil(wait), () => this.wake(renewIn !== undefined), false);
  }

  private wake(isRenewalDue: boolean): void {
    if (!this.isHeld()) return;
    this.schedule(undefined);
    if (!isRenewalDue) return;
    this.extend().catch((error: unknown) => {
      if (!this.isHeld()) return;
      this.lastFailure = error;
      this.source.logFailure(error, 'could not be renewed');
      this.schedule(this.terms.retryEvery);
    });
  }

  private lose(why: string): void {
    if (this.ended) return;
    this.ended = true;
    this.cancelTimer?.();
    this.report(why);
    this.onEnd?.();
  }

  private report(why: string): void {
    this.loss = new LockLostError(this.source.subject, why, this.lastFailure);
    this.source.lost(this.loss);
    this.controller?.abort(this.loss);
  }
}
