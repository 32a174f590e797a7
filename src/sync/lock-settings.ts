import type { Duration } from '../config/duration.js';
import { duration, integer } from '../config/kinds.js';
import { option, optional, type Schema } from '../config/resolve.js';
import { leaseSchema, leaseTime, type LeaseConfig, type LeaseOptions } from './lease-source.js';

export interface LockOptions extends LeaseOptions {
  /**
   * The lock outlasts a holder that has died by at most this long. Give milliseconds, or text such as `'60s'`.
   * @default '60s'
   */
  leaseDuration?: Duration | undefined;
  /**
   * While another process holds the lock, a caller tries again after this long on average. Give milliseconds, or text
   * such as `'100ms'`.
   * @default '100ms'
   */
  retryInterval?: Duration | undefined;
  /**
   * A call that gives no `timeout` of its own waits at most this long for the lock. Without this option, the wait has
   * no limit. Give milliseconds, or text such as `'30s'`.
   */
  timeout?: Duration | undefined;
  /**
   * At most this many callers in this process may wait for one key.
   * @default 10000
   */
  maxWaiters?: number | undefined;
}

export interface LockConfig extends LeaseConfig {
  leaseDuration: number;
  retryInterval: number;
  timeout: number | undefined;
  maxWaiters: number;
}

export interface KeyOption {
  /** The call locks only the resource that has this key, under the lock's name. The key never appears in telemetry. */
  key?: string | number | undefined;
}

export interface WaitOptions extends KeyOption {
  /**
   * The call waits at most this long. With 0, a lock makes one attempt. Give milliseconds, or text such as `'30s'`.
   * @default the lock's `timeout` if it has one, and otherwise no limit
   */
  timeout?: Duration | undefined;
  /** This signal ends the wait when it aborts. A lock also obeys the signal of an enclosing policy. */
  signal?: AbortSignal | undefined;
}

export interface WrapOptions<Args extends unknown[]> {
  /** Each call locks only the resource that has this key. A function gets the call's arguments and returns the key. */
  key?: KeyOption['key'] | ((...args: Args) => string | number);
  /**
   * Each call waits at most this long for the lock. With 0, it makes one attempt. Give milliseconds, or text such as
   * `'30s'`.
   * @default the lock's `timeout` if it has one, and otherwise no limit
   */
  timeout?: Duration | undefined;
}

export const waitTime = duration({ min: 0 });

export const lockSchema: Schema<LockConfig> = {
  leaseDuration: option(leaseTime, 60_000),
  retryInterval: option(duration(), 100),
  timeout: optional(waitTime),
  maxWaiters: option(integer(0, 1e7), 10_000),
  ...leaseSchema,
};
