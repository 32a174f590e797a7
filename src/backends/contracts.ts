import type { LimitRule, RateLimitResult } from '../limits/algorithms.js';

type MaybePromise<T> = T | Promise<T>;

/** The state of one rate limiter. Each method is atomic, and ends within the backend's deadline. */
export interface LimitTable {
  /** Decides on `cost` tokens, and takes them if they are there and `consume` is set. */
  take(key: string, cost: number, consume: boolean): MaybePromise<RateLimitResult>;
  reset(key: string): MaybePromise<void>;
}

export interface LimiterStore {
  /** Tables of one name and rule share their state. */
  open(name: string, rule: LimitRule): LimitTable;
}

/** The leases of one lock or election, by key. Each method is atomic, and ends within the backend's deadline. */
export interface LeaseTable {
  /** The fencing token, a whole number above every earlier one for this key. Undefined when the lease is held. */
  acquire(key: string, owner: string, ttlMs: number): MaybePromise<number | undefined>;
  /** Sets the time that is left. False unless `owner` holds the lease. */
  extend(key: string, owner: string, ttlMs: number): MaybePromise<boolean>;
  /** False unless `owner` held the lease. */
  release(key: string, owner: string): MaybePromise<boolean>;
  holder(key: string): MaybePromise<string | undefined>;
}

export interface LeaseStore {
  /** Tables of one name share their leases. */
  open(name: string): LeaseTable;
}

export interface BackendHealth {
  ok: boolean;
  latencyMs: number;
  /** Why not. Never holds credentials. */
  error?: string;
}

/** Storage that primitives share. It has the stores that it can provide. */
export interface Backend {
  /** Such as `memory` or `redis`. It is a metric attribute. */
  readonly kind: string;
  readonly limiter?: LimiterStore;
  readonly leases?: LeaseStore;
  /** Never rejects. */
  health(): Promise<BackendHealth>;
  /** Afterwards every operation fails. */
  close(): Promise<void>;
}
