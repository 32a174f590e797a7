import type { Duration } from '../config/duration.js';
import { checked } from '../config/resolve.js';
import { LockNotOwnedError } from './errors.js';
import { termsFor, type Hold } from './hold.js';
import { leaseTime } from './lease-source.js';

/** One acquisition of a lock. It is not renewed unless you extend it. */
export interface Lease extends AsyncDisposable {
  /** Higher for each later holder. */
  readonly fencingToken: number;
  /** Aborts, with a `LockLostError`, before the lease can have run out on the server. */
  readonly signal: AbortSignal;
  /** Rejects with a `LockNotOwnedError` if the lease has ended. The end of an `await using` block never rejects. */
  release(): Promise<void>;
  /** Sets the time that is left, by default to `leaseDuration`. Rejects with a `LockNotOwnedError` if the lease has ended. */
  extend(time?: Duration): Promise<void>;
  /** Asks the backend whether this lease still holds the lock. */
  owned(): Promise<boolean>;
}

export class HeldLease implements Lease {
  readonly fencingToken: number;
  readonly #hold: Hold;
  readonly #subject: string;

  constructor(hold: Hold, subject: string) {
    this.fencingToken = hold.fencingToken;
    this.#hold = hold;
    this.#subject = subject;
  }

  get signal(): AbortSignal {
    return this.#hold.signal;
  }

  async release(): Promise<void> {
    if (!(await this.#hold.release())) throw new LockNotOwnedError(this.#subject);
  }

  async extend(time?: Duration): Promise<void> {
    const terms = time === undefined ? undefined : termsFor(checked('The time of extend()', leaseTime, time));
    if (!(await this.#hold.extend(terms))) throw new LockNotOwnedError(this.#subject);
  }

  owned(): Promise<boolean> {
    return this.#hold.confirm();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#hold.releaseQuietly();
  }
}
