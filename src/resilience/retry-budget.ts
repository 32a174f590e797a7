import { performance } from '../shared/runtime/builtins.js';
import { FailureWindow } from './failure-window.js';

const WINDOW_MS = 10_000;
/** Retries in each window that need no calls to pay for them, so that a quiet service can still retry. */
const RESERVE = 10;

/** Limits the retries of all callers of one Retry to a share of their recent calls. */
export class RetryBudget {
  private readonly ratio: number;
  /** Counts every attempt as a call, and those that are retries as failures too. */
  private readonly attempts = new FailureWindow(WINDOW_MS);

  constructor(ratio: number) {
    this.ratio = ratio;
  }

  called(): void {
    this.attempts.record(false, performance.now());
  }

  /** Whether there is room for one more retry, which is then counted. */
  tryRetry(): boolean {
    const { attempts } = this;
    const now = performance.now();
    attempts.slide(now);
    if (attempts.failures + 1 > RESERVE + this.ratio * (attempts.calls - attempts.failures)) return false;
    attempts.record(true, now);
    return true;
  }
}
