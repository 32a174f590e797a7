import type { RateLimitResult } from '../limits/algorithms.js';
import { errorMessage } from '../shared/error-details.js';
import { SpanlightError } from '../shared/errors.js';

/** A breaker refused a call. Its `code` is `SPANLIGHT_CIRCUIT_OPEN`, and its `cause` the last error. */
export class CircuitOpenError extends SpanlightError {
  override name = 'CircuitOpenError';
  readonly breaker: string;
  readonly lastError: unknown;
  /** Milliseconds until a call may be let through. Undefined while the breaker is forced open. */
  readonly retryAfterMs: number | undefined;

  constructor(breaker: string, lastError: unknown, retryAfterMs: number | undefined) {
    const when = retryAfterMs === undefined ? 'is forced open' : `is open; retry in ${retryAfterMs} ms`;
    const why = lastError === undefined ? '' : ` Last error: ${errorMessage(lastError)}`;
    super('SPANLIGHT_CIRCUIT_OPEN', `Circuit breaker "${breaker}" ${when}.${why}`, { cause: lastError });
    this.breaker = breaker;
    this.lastError = lastError;
    this.retryAfterMs = retryAfterMs;
  }
}

/** `acquireOrThrow` was refused. Its `code` is `SPANLIGHT_RATE_LIMITED`. */
export class RateLimitError extends SpanlightError {
  override name = 'RateLimitError';
  readonly limiter: string;
  readonly result: RateLimitResult;
  readonly retryAfterMs: number;

  constructor(limiter: string, result: RateLimitResult) {
    super('SPANLIGHT_RATE_LIMITED', `Rate limit "${limiter}" is exceeded; retry in ${result.retryAfterMs} ms.`);
    this.limiter = limiter;
    this.result = result;
    this.retryAfterMs = result.retryAfterMs;
  }
}

/** A `Timeout` ran out. Its `code` is `SPANLIGHT_TIMEOUT`. */
export class TimeoutError extends SpanlightError {
  override name = 'TimeoutError';

  constructor(policy: string, milliseconds: number) {
    super('SPANLIGHT_TIMEOUT', `"${policy}" did not finish within ${milliseconds} ms.`);
  }
}

/** A bulkhead had no room, or a call waited in its queue for too long. Its `code` is `SPANLIGHT_BULKHEAD_FULL`. */
export class BulkheadFullError extends SpanlightError {
  override name = 'BulkheadFullError';

  constructor(policy: string, why: string) {
    super('SPANLIGHT_BULKHEAD_FULL', `Bulkhead "${policy}" is full: ${why}.`);
  }
}
