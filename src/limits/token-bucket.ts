import { integer, number } from '../config/kinds.js';
import { option, required, resolveConfig, type Schema } from '../config/resolve.js';
import { performance } from '../shared/runtime/builtins.js';
import { LocalLimits, type LimitRule } from './algorithms.js';
import { checkedCost, checkedKey } from './request.js';

export interface TokenBucketOptions {
  /** A full bucket holds this many tokens, which is the largest burst. */
  capacity: number;
  /** A bucket regains this many tokens each second. */
  refillRate: number;
  /**
   * Buckets are kept for this many keys. Beyond that, those that were used longest ago are forgotten, and so refilled.
   * @default 100000
   */
  maxKeys?: number | undefined;
}

type TokenBucketConfig = Record<keyof TokenBucketOptions, number>;

/** Within these bounds a double still counts single tokens. */
export const tokens = number('a number from 0.000001 to 1e12', (value) => value >= 1e-6 && value <= 1e12);
export const maxKeys = integer(2, 1e7);
export const DEFAULT_MAX_KEYS = 100_000;

const schema: Schema<TokenBucketConfig> = {
  capacity: required(tokens),
  refillRate: required(tokens),
  maxKeys: option(maxKeys, DEFAULT_MAX_KEYS),
};

export function bucketRule({ capacity, refillRate }: { capacity: number; refillRate: number }): LimitRule {
  return { algorithm: 'bucket', limit: capacity, windowMs: (capacity * 1000) / refillRate };
}

/**
 * A synchronous token bucket for each key, in this process, on the monotonic clock. It reports no telemetry.
 * @example const bucket = new TokenBucket({ capacity: 5, refillRate: 1 }); if (bucket.tryAcquire(userId)) send();
 */
export class TokenBucket {
  readonly config: Readonly<TokenBucketConfig>;
  readonly #limits: LocalLimits;

  constructor(options: TokenBucketOptions) {
    this.config = resolveConfig({ label: 'TokenBucket', schema }, options);
    this.#limits = new LocalLimits(bucketRule(this.config), this.config.maxKeys);
  }

  /** Takes `cost` tokens, by default 1, if they are there. */
  tryAcquire(key?: string | number, cost?: number): boolean {
    const amount = checkedCost('TokenBucket', this.config.capacity, cost);
    return this.#limits.take(checkedKey('TokenBucket', key), amount, true, performance.now()).allowed;
  }

  /** The whole tokens that are there. */
  peek(key?: string | number): number {
    return this.#limits.take(checkedKey('TokenBucket', key), 0, false, performance.now()).remaining;
  }

  /** Refills the bucket. */
  reset(key?: string | number): void {
    this.#limits.reset(checkedKey('TokenBucket', key));
  }
}
