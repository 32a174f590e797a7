import type { LimitRule, RateLimitResult } from '../limits/algorithms.js';

export type MaybePromise<T> = T | Promise<T>;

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

/** A value that no cache may keep in its own memory for longer than `freshForMs`. */
export interface CappedValue {
  value: Uint8Array;
  freshForMs: number;
}

/**
 * Bytes by key. A key is any well-formed text. `ttlMs` may be `Infinity`, or be rounded up to whole seconds, and a value
 * may be evicted before it. Each operation ends within `timeoutMs`, and is not begun after it.
 */
export interface CacheStore {
  get(key: string, timeoutMs: number): MaybePromise<Uint8Array | CappedValue | undefined>;
  set(key: string, value: Uint8Array, ttlMs: number, timeoutMs: number): MaybePromise<unknown>;
  delete(key: string, timeoutMs: number): MaybePromise<unknown>;
  exists(key: string, timeoutMs: number): MaybePromise<boolean>;
  /** Sets a key only if it is absent, atomically. It gives caches their lock across processes. */
  add?(key: string, value: Uint8Array, ttlMs: number, timeoutMs: number): MaybePromise<boolean>;
  /** If the guard's key holds its value: deletes that and sets `key`, atomically. Both keys have the same part in braces. */
  swap?(
    guard: {
      /** The store looks at the entry that has this key. */
      key: string;
      /** The swap happens only if that entry holds these bytes. */
      value: Uint8Array;
    },
    key: string,
    value: Uint8Array,
    ttlMs: number,
    timeoutMs: number,
  ): MaybePromise<boolean>;
  /** A lock of the store's own, in place of `add`. Gives the function that releases it, or undefined when it is held. */
  lock?(key: string, ttlMs: number, timeoutMs: number): MaybePromise<(() => unknown) | undefined>;
  /** The keys that start with `prefix`, in batches, each within `timeoutMs`. A key may come twice. */
  scan?(prefix: string, timeoutMs: number): AsyncIterable<string[]> | Iterable<string[]>;
  readonly maxValueBytes?: number;
  /** How long another process's write may take to show in a read. */
  readonly lagMs?: number;
}

export interface MessageListener {
  message(text: string): void;
  /** Called after the first attempt to subscribe, and on each change. While it is false, messages are lost. */
  listening(isListening: boolean): void;
}

/** Messages to every process that is listening at that moment. */
export interface MessageBus {
  publish(channel: string, text: string, timeoutMs: number): MaybePromise<unknown>;
  /** Returns the function that unsubscribes. */
  subscribe(channel: string, listener: MessageListener): () => void;
}

export interface BackendHealth {
  ok: boolean;
  latencyMs: number;
  /** Why not. Never holds credentials. */
  error?: string;
  /** What is amiss although the backend is usable, such as a command that only some primitives need. */
  warning?: string;
}

/** Storage that primitives share. It has the stores that it can provide. */
export interface Backend {
  /** Such as `memory` or `redis`. It is a metric attribute. */
  readonly kind: string;
  readonly limiter?: LimiterStore;
  readonly leases?: LeaseStore;
  readonly cache?: CacheStore;
  readonly messages?: MessageBus;
  /** Never rejects. */
  health(): Promise<BackendHealth>;
  /** Afterwards every operation fails. */
  close(): Promise<void>;
}
