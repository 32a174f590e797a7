import { backendChoice, type BackendChoice } from '../backends/choice.js';
import type { Duration } from '../config/duration.js';
import { boolean, duration } from '../config/kinds.js';
import { resolveNamed } from '../config/named.js';
import { option, optional, required, type EnvOptions } from '../config/resolve.js';
import type { LimitRule } from '../limits/algorithms.js';
import { bucketRule, tokens } from '../limits/token-bucket.js';

interface CommonOptions extends EnvOptions {
  /** A backend, or a registered name. Default: the scoped, default or environment's backend. */
  backend?: BackendChoice | undefined;
  /** Allows calls while the backend fails, instead of rejecting with its error. Default `false`. */
  failOpen?: boolean | undefined;
}

/** The numbers must be given, here or in the environment. */
export interface TokenBucketLimiterOptions extends CommonOptions {
  /** The largest burst. */
  capacity?: number | undefined;
  /** Tokens a second. */
  refillRate?: number | undefined;
}

/** The numbers must be given, here or in the environment. */
export interface WindowLimiterOptions extends CommonOptions {
  /** Calls in each window. */
  limit?: number | undefined;
  window?: Duration | undefined;
}

export type DeclaredLimiter =
  | ({ algorithm: 'token_bucket' } & TokenBucketLimiterOptions)
  | ({ algorithm: 'gcra' | 'sliding_window' } & WindowLimiterOptions);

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
