import { LRUCache } from 'lru-cache';

export interface TokenBucketOptions {
  capacity: number;
  /** Tokens a second. */
  refillRate: number;
  /** The least recently used key is forgotten, and so refilled, beyond this many. */
  maxKeys: number;
}

interface Bucket {
  tokens: number;
  updatedAt: number;
}

/** A synchronous token bucket for each key, on the monotonic clock. */
export class TokenBucket {
  readonly #options: TokenBucketOptions;
  readonly #buckets: LRUCache<string, Bucket>;

  constructor(options: TokenBucketOptions) {
    this.#options = options;
    this.#buckets = new LRUCache({ max: options.maxKeys });
  }

  tryAcquire(key: string, cost: number): boolean {
    const { capacity, refillRate } = this.#options;
    const now = performance.now();
    let bucket = this.#buckets.get(key);
    if (bucket === undefined) this.#buckets.set(key, (bucket = { tokens: capacity, updatedAt: now }));
    bucket.tokens = Math.min(capacity, bucket.tokens + ((now - bucket.updatedAt) / 1000) * refillRate);
    bucket.updatedAt = now;
    if (bucket.tokens < cost) return false;
    bucket.tokens -= cost;
    return true;
  }

  reset(key: string): void {
    this.#buckets.delete(key);
  }
}
