import type { Duration } from '../config/duration.js';
import { callback, duration, integer, number } from '../config/kinds.js';
import { option, optional, type EnvOptions, type Schema } from '../config/resolve.js';
import { logLevel, type LogLevel } from '../log/settings.js';
import { errorMatchers, type ErrorMatcher } from './error-matcher.js';

export type BreakerState = 'closed' | 'open' | 'half_open' | 'forced_open' | 'forced_closed';

export type StateListener = (change: { from: BreakerState; to: BreakerState }) => unknown;

export interface CircuitBreakerConfig<Fallback = unknown> {
  /** Opens when this share of the calls in `window` have failed, from 0 to 1. Default: off. */
  failureRate: number | undefined;
  /** Errors in a row that open it. Default 5; off when only `failureRate` is set. */
  errorThreshold: number | undefined;
  /** The sliding window of `failureRate`. Default 30 s. */
  window: number;
  /** Calls that the window must hold before `failureRate` applies. Default 10. */
  minimumCalls: number;
  /** Successful probes that close it again. Default 2. */
  successThreshold: number;
  /** How long it stays open. Default 30 s. */
  resetTimeout: number;
  /** Probes at a time while half open. Default 1. */
  halfOpenCapacity: number;
  /** The level of the line about each change of state. Default `warn`. */
  logLevel: LogLevel | 'silent';
  /** Errors that show the dependency is working, such as "not found". They are rethrown, and count as successes. */
  ignoreErrors: readonly ErrorMatcher[];
  /** Gives the result of a call that was refused or has failed. It may throw. */
  fallback: ((error: unknown) => Fallback) | undefined;
  onStateChange: StateListener | undefined;
}

type Loose = 'window' | 'resetTimeout' | 'ignoreErrors';

export type CircuitBreakerOptions<Fallback = never> = Partial<Omit<CircuitBreakerConfig<Fallback>, Loose>> &
  EnvOptions & {
    /** The sliding window of `failureRate`. Default 30 s. */
    window?: Duration | undefined;
    /** How long it stays open. Default 30 s. */
    resetTimeout?: Duration | undefined;
    /** Errors that show the dependency is working, such as "not found". They are rethrown, and count as successes. */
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
