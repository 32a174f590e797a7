import type { Selectable } from './selector.js';

/** One call's entry. */
export interface CacheRequest extends Selectable {
  /** Digests. */
  readonly tags: readonly string[];
  readonly tenant: string | undefined;
  readonly ttl: number;
}

/** A serialized value. Times are milliseconds since the epoch. */
export interface StoredValue {
  readonly payload: Buffer;
  readonly tags: readonly string[];
  readonly freshUntil: number;
  readonly staleUntil: number;
  /** A limit of the backend's on its time in L1. */
  readonly keepForMs?: number | undefined;
}
