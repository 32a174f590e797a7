import type { Duration } from '../config/duration.js';
import { duration, integer } from '../config/kinds.js';
import { option, optional, type Schema } from '../config/resolve.js';
import { leaseSchema, leaseTime, type LeaseConfig, type LeaseOptions } from './lease-source.js';

export interface LockOptions extends LeaseOptions {
  /** How long the lock outlasts a holder that has died. Default 60 s. */
  leaseDuration?: Duration | undefined;
  /** The mean time between attempts while another process holds it. Default 100 ms. */
  retryInterval?: Duration | undefined;
  /** The longest wait, for calls that give none. Default: no limit. */
  timeout?: Duration | undefined;
  /** Callers in this process that may wait for one key. Default 10,000. */
  maxWaiters?: number | undefined;
}

export interface LockConfig extends LeaseConfig {
  leaseDuration: number;
  retryInterval: number;
  timeout: number | undefined;
  maxWaiters: number;
}

export interface KeyOption {
  /** Locks one resource under the lock's name. It never appears in telemetry. */
  key?: string | number | undefined;
}

export interface WaitOptions extends KeyOption {
  /** The longest wait. 0 makes one attempt. */
  timeout?: Duration | undefined;
  /** Ends the wait. Default: the signal of the enclosing policy. */
  signal?: AbortSignal | undefined;
}

export interface WrapOptions<Args extends unknown[]> {
  /** A key, or a function from the call's arguments to one. */
  key?: KeyOption['key'] | ((...args: Args) => string | number);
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
