import { applyUntraced } from '../context/untraced.js';
import { startDeadline } from '../shared/async/timers.js';
import { asBackendError, BackendError } from './errors.js';
import { noteFailure } from './telemetry.js';

const MAX_PENDING = 100_000;

/** Runs a driver's operations: each with a deadline, without spans, its failure counted, and none after `close()`. */
export class Operations {
  private readonly kind: string;
  private readonly timeout: number;
  private pending = 0;
  private isClosed = false;

  constructor(kind: string, timeout: number) {
    this.kind = kind;
    this.timeout = timeout;
  }

  /** The deadline is the sooner of `limit` and the driver's. The signal aborts then. */
  async run<Result>(limit: number, work: (signal: AbortSignal) => Result): Promise<Awaited<Result>> {
    this.checkOpen();
    if (this.pending >= MAX_PENDING)
      throw noteFailure(
        this.kind,
        new BackendError('unavailable', `Too many operations are waiting for the ${this.kind} backend.`),
      );
    const timeout = Math.min(limit, this.timeout);
    const controller = new AbortController();
    let cancel: (() => void) | undefined;
    const expired = new Promise<never>((_, reject) => {
      const expire = (): void => {
        reject(new BackendError('timeout', `The ${this.kind} backend did not answer within ${timeout} ms.`));
        controller.abort();
      };
      cancel = startDeadline(timeout, expire);
    });
    this.pending++;
    try {
      return await Promise.race([expired, applyUntraced(() => work(controller.signal))]);
    } catch (error) {
      throw noteFailure(this.kind, asBackendError(error));
    } finally {
      this.pending--;
      cancel?.();
    }
  }

  checkOpen(): void {
    if (this.isClosed) throw new BackendError('closed', `The ${this.kind} backend has been closed.`);
  }

  close(): void {
    this.isClosed = true;
  }
}
