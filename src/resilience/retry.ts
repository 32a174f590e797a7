import type { Duration } from '../config/duration.js';
import { duration, integer, number, oneOf, ratio } from '../config/kinds.js';
import { resolveNamed } from '../config/named.js';
import { option, optional, type EnvOptions, type Schema } from '../config/resolve.js';
import { sleep } from '../shared/async/abort.js';
import { errorType } from '../shared/error-details.js';
import { readProperty } from '../shared/secrets/safe-copy.js';
import { errorMatchers, matchesAny, type ErrorMatcher } from './error-matcher.js';
import { PolicyTelemetry } from './policy-telemetry.js';
import { AsyncPolicy, type RunContext } from './policy.js';
import { RetryBudget } from './retry-budget.js';

type Jitter = 'full' | 'equal' | 'none';

export interface RetryOptions extends EnvOptions {
  /**
   * The function is called at most this many times, the first call included.
   * @default 3
   */
  maxAttempts?: number | undefined;
  /**
   * The policy waits this long before the second call, less what `jitter` takes off. Give milliseconds, or text such as
   * `'100ms'`.
   * @default '100ms'
   */
  delay?: Duration | undefined;
  /**
   * Each further wait is this many times as long as the one before.
   * @default 2
   */
  factor?: number | undefined;
  /**
   * The wait between two calls grows to at most this long. An error whose `retryAfterMs` is longer ends the retries.
   * Give milliseconds, or text such as `'30s'`.
   * @default '30s'
   */
  maxDelay?: Duration | undefined;
  /**
   * Jitter keeps callers from retrying together. `'full'` waits a random part of each delay, `'equal'` at least half of
   * it, and `'none'` all of it.
   * @default 'full'
   */
  jitter?: Jitter | undefined;
  /**
   * In any 10 seconds, all callers together may retry this share of their calls, plus 10. The share is from 0 to 1.
   * Without it, retries have no shared limit.
   */
  budget?: number | undefined;
  /**
   * Only these errors are retried. Give an error's class, its name or `code`, or a predicate.
   * @default every error but a `CircuitOpenError`
   */
  retryOn?: ErrorMatcher | readonly ErrorMatcher[] | undefined;
  /**
   * These errors are never retried, even if `retryOn` matches them. Give an error's class, its name or `code`, or a
   * predicate.
   * @default []
   */
  ignoreErrors?: ErrorMatcher | readonly ErrorMatcher[] | undefined;
}

export interface RetryConfig {
  maxAttempts: number;
  delay: number;
  factor: number;
  maxDelay: number;
  jitter: Jitter;
  budget: number | undefined;
  retryOn: readonly ErrorMatcher[] | undefined;
  ignoreErrors: readonly ErrorMatcher[];
}

export interface RetryContext extends RunContext {
  /** 1 for the first call. */
  readonly attempt: number;
}

export const retrySchema: Schema<RetryConfig> = {
  maxAttempts: option(integer(1, Number.MAX_SAFE_INTEGER), 3),
  delay: option(duration({ min: 0 }), 100),
  factor: option(
    number('a number of 1 or more', (value) => value >= 1),
    2,
  ),
  maxDelay: option(duration({ min: 0 }), 30_000),
  jitter: option(oneOf('full', 'equal', 'none'), 'full'),
  budget: optional(ratio),
  retryOn: optional(errorMatchers),
  ignoreErrors: option(errorMatchers, []),
};

const RANDOM_SHARE: Record<Jitter, number> = { full: 1, equal: 0.5, none: 0 };

/**
 * Calls again after a failure, with exponential back-off, and in the end rethrows the last error unchanged.
 * @example await new Retry('stock', { maxAttempts: 5 }).run(({ signal }) => fetch(url, { signal }));
 */
export class Retry extends AsyncPolicy<RetryContext> {
  readonly name: string;
  readonly config: Readonly<RetryConfig>;
  readonly #telemetry: PolicyTelemetry;
  readonly #budget: RetryBudget | undefined;

  constructor(name: string, options?: RetryOptions) {
    super();
    this.config = resolveNamed('Retry', name, retrySchema, options).config;
    this.name = name;
    this.#telemetry = new PolicyTelemetry('retry', name);
    if (this.config.budget !== undefined) this.#budget = new RetryBudget(this.config.budget);
  }

  /** Ignores the environment. */
  static fromConfig(name: string, config: RetryOptions): Retry {
    return new Retry(name, { ...config, readEnv: false });
  }

  protected async execute<Result>(
    fn: (context: RetryContext) => Result,
    signal: AbortSignal | undefined,
  ): Promise<Awaited<Result>> {
    this.#budget?.called();
    for (let attempt = 1; ; attempt++) {
      try {
        const result = await fn({ signal, attempt });
        this.#telemetry.passed('success');
        return result;
      } catch (error) {
        if (signal?.aborted || !this.#isRetryable(error)) {
          this.#telemetry.passed('error');
          throw error;
        }
        const wait = this.#waitAfter(attempt, error);
        const details = { attempt, 'error.type': errorType(error) };
        if (attempt >= this.config.maxAttempts || wait > this.config.maxDelay) {
          this.#telemetry.intervened('exhausted', 'gave up retrying', details, error);
          throw error;
        }
        if (this.#budget?.tryRetry() === false) {
          this.#telemetry.intervened('over_budget', 'the retry budget is used up', details, error);
          throw error;
        }
        this.#telemetry.intervened('retried', 'retrying', { ...details, delay_ms: Math.round(wait) }, error);
        await sleep(wait, signal);
      }
    }
  }

  #isRetryable(error: unknown): boolean {
    const { retryOn, ignoreErrors } = this.config;
    if (matchesAny(ignoreErrors, error)) return false;
    return retryOn ? matchesAny(retryOn, error) : !matchesAny(['SPANLIGHT_CIRCUIT_OPEN'], error);
  }

  /** The back-off, or the error's own `retryAfterMs` if that is longer. */
  #waitAfter(attempt: number, error: unknown): number {
    const { delay, factor, maxDelay, jitter } = this.config;
    const ceiling = delay === 0 ? 0 : Math.min(maxDelay, delay * factor ** (attempt - 1));
    const asked = readProperty(Object(error) as object, 'retryAfterMs');
    return Math.max(
      ceiling * (1 - RANDOM_SHARE[jitter] * Math.random()),
      typeof asked === 'number' && asked > 0 ? asked : 0,
    );
  }
}
