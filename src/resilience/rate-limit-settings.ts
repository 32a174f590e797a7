import { backendChoice, type BackendChoice } from '../backends/choice.js';
import type { Duration } from '../config/duration.js';
import { boolean, duration } from '../config/kinds.js';
import { resolveNamed } from '../config/named.js';
import { option, optional, required, type EnvOptions } from '../config/resolve.js';
import type { LimitRule } from '../limits/algorithms.js';
import { bucketRule, tokens } from '../limits/token-bucket.js';

interface CommonOptions extends EnvOptions {
  /**
   * The limiter keeps its counts in this backend, or in the one that is registered under this name.
   * @default the backend of `withBackend()`, or else of `setDefaultBackend()`, or else the Redis that the environment
   * names, or else memory
   */
  backend?: BackendChoice | undefined;
  /**
   * With `true`, the limiter allows calls while its backend fails, instead of rejecting with the backend's error.
   * @default false
   */
  failOpen?: boolean | undefined;
}

/** The numbers must be given, here or in the environment. */
export interface TokenBucketLimiterOptions extends CommonOptions {
  /**
   * A full bucket holds this many tokens, which is the largest burst. The option is required, in code or in its
   * variable.
   */
  capacity?: number | undefined;
  /** A bucket regains this many tokens each second. The option is required, in code or in its variable. */
  refillRate?: number | undefined;
}

/** The numbers must be given, here or in the environment. */
export interface WindowLimiterOptions extends CommonOptions {
  /** The limiter allows this many calls in each `window`. The option is required, in code or in its variable. */
  limit?: number | undefined;
  /**
   * `limit` applies to a window of this length. Give milliseconds, or text such as `'1m'`. The option is required, in
   * code or in its variable.
   */
  window?: Duration | undefined;
}

export type DeclaredLimiter =
  | ({
      /** The limiter counts calls by this algorithm. A token bucket takes `capacity` and `refillRate`. */
      algorithm: 'token_bucket';
    } & TokenBucketLimiterOptions)
  | ({
      /** The limiter counts calls by this algorithm. GCRA and the sliding window take `limit` and `window`. */
      algorithm: 'gcra' | 'sliding_window';
    } & WindowLimiterOptions);

export type RateLimiterConfig = { backend: BackendChoice | undefined; failOpen: boolean } & (
  | { algorithm: 'token_bucket'; capacity: number; refillRate: number }
  | { algorithm: 'gcra' | 'sliding_window'; limit: number; window: number }
);

const common = { backend: optional<BackendChoice>(backendChoice), failOpen: option<boolean>(boolean, false) };
export const bucketSchema = { capacity: required(tokens), refillRate: required(tokens), ...common };
export const windowSchema = {
  limit: required(tokens),
  window: required(duration({ max: 3650 * 86_400_000 })),
  ...common,
};

type Own<Algorithm> = Omit<Extract<RateLimiterConfig, Algorithm>, 'algorithm'>;

export function resolveLimiter(
  name: string,
  algorithm: RateLimiterConfig['algorithm'],
  options: unknown,
): [RateLimiterConfig, LimitRule] {
  if (algorithm === 'token_bucket') {
    const { config } = resolveNamed<Own<{ capacity: number }>>('RateLimiter', name, bucketSchema, options);
    return [Object.freeze({ algorithm, ...config }), bucketRule(config)];
  }
  const { config } = resolveNamed<Own<{ limit: number }>>('RateLimiter', name, windowSchema, options);
  // GCRA's arrival time is a bucket's level in other units. Kept as a level, it stays exact however large the clock is.
  const rule: LimitRule = {
    algorithm: algorithm === 'gcra' ? 'bucket' : 'window',
    limit: config.limit,
    windowMs: config.window,
  };
  return [Object.freeze({ algorithm, ...config }), rule];
}
