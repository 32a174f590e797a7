import type { MethodDecoratorFor } from '../../trace/decorate-method.js';
import { local } from './local.js';
import type { CacheControls, CachedOptions, LocalOptions } from './options.js';
import { shared } from './shared.js';
import { entryPoint } from './wrap.js';

export type CachedFunction<This, Args extends unknown[], Result> = ((
  this: This,
  ...args: Args
) => Promise<Awaited<Result>>) &
  CacheControls<Args, Result>;

export type LocalFunction<This, Args extends unknown[], Result> = ((this: This, ...args: Args) => Result) &
  CacheControls<Args, Result>;

/** Wraps a function, or decorates an async method, bare or with options. */
export interface Cacher extends MethodDecoratorFor<PromiseLike<unknown>> {
  <This, Args extends unknown[], Result>(
    fn: (this: This, ...args: Args) => Result,
    options?: CachedOptions<NoInfer<Args>, Awaited<NoInfer<Result>>>,
  ): CachedFunction<This, Args, Result>;
  (options?: CachedOptions): MethodDecoratorFor<PromiseLike<unknown>>;
}

/** Wraps a function, or decorates a method, bare or with options. */
export interface LocalCacher extends MethodDecoratorFor<unknown> {
  <This, Args extends unknown[], Result>(
    fn: (this: This, ...args: Args) => Result,
    options?: LocalOptions<NoInfer<Args>, Awaited<NoInfer<Result>>>,
  ): LocalFunction<This, Args, Result>;
  (options?: LocalOptions): MethodDecoratorFor<unknown>;
}

export interface CachePresets extends Cacher {
  /** The fastest: no breaker, adaptive timeout, checksum or lock across processes. */
  readonly minimal: Cacher;
  /** A breaker, a timeout adapted to the backend, a checksum, and one load at a time across processes. */
  readonly production: Cacher;
  /** `production`, encrypted. It throws without a `masterKey` or `SPANLIGHT_MASTER_KEY`. */
  readonly secure: Cacher;
  /** `production` on CachekitIO. */
  readonly io: Cacher;
  /** L1 only, with a log line for each decision. */
  readonly dev: Cacher;
  /** L1 only, without timers or jitter. */
  readonly test: Cacher;
  /** Objects by reference, such as clients. A synchronous function stays so, and each instance has its own entries. */
  readonly local: LocalCacher;
}

const PRESETS = ['minimal', 'production', 'secure', 'io', 'dev', 'test'];

/**
 * Caches a function's results in this process and, where there is a backend, for all processes.
 * @example
 * const getUser = cache(loadUser, { name: 'user', ttl: '5m' });
 * await getUser.invalidate(42);
 */
export const cache = Object.assign(
  entryPoint(shared) as Cacher,
  Object.fromEntries(PRESETS.map((preset) => [preset, entryPoint(shared, { preset })])),
  { local: entryPoint(local) },
) as unknown as CachePresets;
