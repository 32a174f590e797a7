import type { Duration } from '../config/duration.js';
import { callback, duration, integer, number } from '../config/kinds.js';
import { option, optional, type EnvOptions, type Schema } from '../config/resolve.js';
import { logLevel, type LogLevel } from '../log/settings.js';
import { errorMatchers, type ErrorMatcher } from './error-matcher.js';

export type BreakerState = 'closed' | 'open' | 'half_open' | 'forced_open' | 'forced_closed';

export type StateListener = (change: { from: BreakerState; to: BreakerState }) => unknown;

export interface CircuitBreakerConfig<Fallback = unknown> {
  /**
   * The breaker opens when this share of the calls in `window` have failed. The share is above 0 and at most 1. Without
   * it, only `errorThreshold` opens the breaker.
   */
  failureRate: number | undefined;
  /**
   * The breaker opens after this many errors in a row.
   * @default 5, or off if only `failureRate` is set
   */
  errorThreshold: number | undefined;
  /**
   * The breaker measures `failureRate` over a sliding window of this many milliseconds.
   * @default 30000
   */
  window: number;
  /**
   * `failureRate` applies only once the window holds this many calls.
   * @default 10
   */
  minimumCalls: number;
  /**
   * A half-open breaker closes after this many trial calls have succeeded.
   * @default 2
   */
  successThreshold: number;
  /**
   * The breaker stays open for this many milliseconds before it lets a trial call through.
   * @default 30000
   */
  resetTimeout: number;
  /**
   * A half-open breaker lets this many trial calls run at a time.
   * @default 1
   */
  halfOpenCapacity: number;
  /**
   * The breaker logs each change of its state at this level.
   * @default 'warn'
   */
  logLevel: LogLevel | 'silent';
  /**
   * These errors show that the dependency is working, as "not found" does. They are rethrown, and count as successes.
   * @default []
   */
  ignoreErrors: readonly ErrorMatcher[];
  /** This function gives the result of a call that was refused or has failed. It gets the error, and may throw. */
  fallback: ((error: unknown) => Fallback) | undefined;
  /** This function is called with the old and the new state each time that the breaker changes state. */
  onStateChange: StateListener | undefined;
}

type OptionWithOtherForms = 'window' | 'resetTimeout' | 'ignoreErrors';

export type CircuitBreakerOptions<Fallback = never> = Partial<
  Omit<CircuitBreakerConfig<Fallback>, OptionWithOtherForms>
> &
  EnvOptions & {
    /**
     * The breaker measures `failureRate` over a sliding window of this length. Give milliseconds, or text such as
     * `'30s'`.
     * @default '30s'
     */
    window?: Duration | undefined;
    /**
     * The breaker stays open for this long before it lets a trial call through. Give milliseconds, or text such as
     * `'30s'`.
     * @default '30s'
     */
    resetTimeout?: Duration | undefined;
    /**
     * These errors show that the dependency is working, as "not found" does. They are rethrown, and count as successes.
     * Give an error's class, its name or `code`, or a predicate.
     * @default []
     */
    ignoreErrors?: ErrorMatcher | readonly ErrorMatcher[] | undefined;
  };

const count = integer(1, 1e9);

export const breakerSchema: Schema<CircuitBreakerConfig> = {
  failureRate: optional(number('a share above 0 and at most 1, such as 0.5', (value) => value > 0 && value <= 1)),
  errorThreshold: { kind: count, fallback: (_, { failureRate }) => (failureRate === undefined ? 5 : undefined) },
  window: option(duration({ min: 10 }), 30_000),
  minimumCalls: option(count, 10),
  successThreshold: option(count, 2),
  resetTimeout: option(duration(), 30_000),
  halfOpenCapacity: option(count, 1),
  logLevel: option(logLevel, 'warn'),
  ignoreErrors: option(errorMatchers, []),
  fallback: optional(callback<(error: unknown) => unknown>()),
  onStateChange: optional(callback<StateListener>()),
};
