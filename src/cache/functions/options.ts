import { callback, either, oneOf } from '../../config/kinds.js';
import { option, optional, type Schema } from '../../config/resolve.js';
import { util } from '../../shared/runtime/builtins.js';
import { ConfigError } from '../../shared/errors.js';
import type { AnyFunction } from '../../trace/wrap.js';
import type { KeyOrder } from '../keys.js';
import type { RemovalReason } from '../l1/table.js';
import type { CommonOptions, TierOptions } from '../settings.js';
import { tagList, type CacheInfo } from '../invalidation-target.js';
import type { CacheTelemetry } from '../telemetry.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- a decorator's options cannot see the method's types */
interface CallOptions<Args extends unknown[], Value> {
  /**
   * The cache has this name in storage, metrics and environment variables.
   * @default `Class.method`, or the function's name
   */
  name?: string | undefined;
  /**
   * This function returns the data that identifies a call, which is otherwise all its arguments. Patterns can match
   * only a key that is text.
   */
  key?: ((this: any, ...args: Args) => unknown) | undefined;
  /**
   * With `'significant'`, objects, Maps and Sets that differ only in their order make different keys, as a sort order
   * needs.
   * @default 'ignored'
   */
  keyOrder?: KeyOrder | undefined;
  /** If this function returns `true` for a result, that result is not stored. */
  skip?: ((result: Value) => boolean) | undefined;
  /**
   * Each entry gets these tags, by which it can be invalidated. One entry may have at most 64. A function gets the
   * call's arguments and returns the tags.
   */
  tags?: readonly string[] | ((this: any, ...args: Args) => readonly string[]) | undefined;
}

export interface CachedOptions<Args extends unknown[] = any[], Value = any>
  extends CallOptions<Args, Value>, TierOptions<any> {
  /**
   * The entries belong to this tenant. Each tenant has entries of its own, and under encryption a key of its own. A
   * function gets the call's arguments and returns the tenant.
   */
  tenant?: string | ((this: any, ...args: Args) => string) | undefined;
}

export interface LocalOptions<Args extends unknown[] = any[], Value = any>
  extends CallOptions<Args, Value>, CommonOptions {
  /** This function is called once for each stored value when it leaves the cache. It is the place to close a client. */
  onEvict?: ((value: Value, reason: RemovalReason) => unknown) | undefined;
}
/* eslint-enable @typescript-eslint/no-explicit-any */

/** What a cached function has beside its call. An invalidation rejects with a `BackendError` when L2 fails. */
export interface CacheControls<Args extends unknown[], Result> {
  /** Drops the entry for these arguments in every process. With no arguments, it is `clear()`. */
  invalidate(...args: Args | []): Promise<void>;
  /** Drops this function's entries that have one of the tags. */
  deleteByTag(...tags: string[]): Promise<void>;
  /** Drops the entries whose `key` matches: `*` is any text, `?` one character, and `\` escapes. */
  deleteByPattern(pattern: string): Promise<void>;
  /** Drops all of this function's entries in every process. */
  clear(): Promise<void>;
  info(): CacheInfo;
  /** The function itself: it neither reads nor writes the cache. */
  uncached(...args: Args): Result;
  /** The resolved options. */
  readonly config: Readonly<Record<string, unknown>>;
}

type OfCall<Result> = (this: unknown, ...args: unknown[]) => Result;

export interface CallConfig {
  key: OfCall<unknown> | undefined;
  keyOrder: KeyOrder;
  skip: ((result: unknown) => unknown) | undefined;
  tags: readonly string[] | OfCall<unknown> | undefined;
}

export const callSchema: Schema<CallConfig> = {
  key: optional(callback<OfCall<unknown>>()),
  keyOrder: option(oneOf('ignored', 'significant'), 'ignored'),
  skip: optional(callback<(result: unknown) => unknown>()),
  tags: optional(either(tagList, callback<OfCall<unknown>>())),
};

export function ofCall<T>(option: T | OfCall<T>, self: unknown, args: unknown[]): T {
  return typeof option === 'function' ? (option as OfCall<T>).apply(self, args) : option;
}

/** Up to how many arguments `fn` cannot tell one that is left out from `undefined`. */
export function arityOf(fn: AnyFunction): number {
  const source = Function.prototype.toString.call(fn);
  return /\.\.\.[\w$]+\s*\)\s*(=>|\{)|\barguments\b|\[native code\]/.test(source) ? fn.length : Infinity;
}

export function trimmed(args: unknown[], arity: number): unknown[] {
  if (args.length > arity || args.at(-1) !== undefined) return args;
  return args.slice(0, args.findLastIndex((each) => each !== undefined) + 1);
}

/** What identifies a call. */
export function keyValues({ key }: CallConfig, arity: number, self: unknown, args: unknown[]): unknown[] {
  return key === undefined ? trimmed(args, arity) : [key.apply(self, args)];
}

/** The caller has its result by now, so a `skip` that throws only keeps it from being stored. */
export function isSkipped({ skip }: Pick<CallConfig, 'skip'>, result: unknown, telemetry: CacheTelemetry): boolean {
  try {
    const answer = skip?.(result);
    if (!util.types.isPromise(answer)) return Boolean(answer);
    answer.catch(() => undefined);
    throw new ConfigError('skip must be synchronous.');
  } catch (error) {
    telemetry.failed('callback', error);
    return true;
  }
}
