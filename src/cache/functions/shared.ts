import { resolveNamed } from '../../config/named.js';
import type { Schema } from '../../config/resolve.js';
import { disguiseAsAsync } from '../../shared/patching/disguise.js';
import { ConfigError } from '../../shared/errors.js';
import type { AnyFunction } from '../../trace/wrap.js';
import { checkedTenant, checkKeys, isShared, tenantOption, tierSchema, type TierConfig } from '../settings.js';
import type { InvalidationTarget } from '../invalidation-target.js';
import { CacheRouter } from '../router.js';
import { ABSENT } from '../tier-coordinator.js';
import { arityOf, callSchema, isSkipped, keyValues, ofCall, type CallConfig } from './options.js';
import { reserveName } from './reserved-names.js';
import type { FunctionCache, CacheKind, CacheName } from './wrap.js';

interface SharedFunctionConfig extends TierConfig, CallConfig {
  tenant: string | ((...args: unknown[]) => unknown) | undefined;
}

export const cachedSchema: Schema<SharedFunctionConfig> = { ...tierSchema, ...callSchema, tenant: tenantOption() };

class SharedFunctionCache implements FunctionCache {
  readonly config: Readonly<SharedFunctionConfig>;
  private readonly fn: AnyFunction;
  private readonly arity: number;
  private readonly cache: CacheRouter;

  constructor(fn: AnyFunction, { name: given, isDerived, origin }: CacheName, options: object) {
    const name = isDerived ? given || 'anonymous' : given;
    const config = (this.config = resolveNamed('Cache', name, cachedSchema, options).config);
    if (isShared(config) && name === 'anonymous' && isDerived)
      throw new ConfigError(
        'A cache that processes share needs a stable name, and this function has none. Set `name`.',
      );
    this.fn = fn;
    this.arity = arityOf(fn);
    const tenant = (values: readonly unknown[]): string | undefined => {
      if (config.key === undefined || typeof config.tenant !== 'function') return this.tenantOf(undefined, [...values]);
      throw new ConfigError(`Cache "${name}" finds its tenant in a call's arguments, which a key lacks. Use tags.`);
    };
    this.cache = new CacheRouter(
      { name, isDerived, hasOwnKeys: config.key !== undefined, arity: this.arity, keyOrder: config.keyOrder, tenant },
      config,
    );
    if (isShared(config)) reserveName({ name, isDerived, origin }, config, fn);
  }

  call(self: unknown, args: unknown[]): unknown {
    const { cache, config } = this;
    const values = keyValues(config, this.arity, self, args);
    const tenant = this.tenantOf(self, args);
    const id = cache.idOf(values, tenant);
    const coordinator = cache.coordinator();
    const value = coordinator.hit(id);
    if (value !== ABSENT) return value;
    return coordinator.fetch(cache.request(id, values, tenant, ofCall(config.tags, self, args)), {
      load: () => Reflect.apply(this.fn, self, args) as unknown,
      skips: (result) => isSkipped(config, result, cache.parts.telemetry),
      isCurrent: () => this.stillMake(id, tenant, self, args),
    });
  }

  target(): InvalidationTarget {
    return this.cache;
  }

  invalidate(self: object | undefined, args: unknown[]): Promise<void> {
    return this.cache.deleteKey(keyValues(this.config, this.arity, self, args), this.tenantOf(self, args));
  }

  private tenantOf(self: unknown, args: unknown[]): string | undefined {
    const { tenant } = this.config;
    return typeof tenant === 'function' ? checkedTenant(this.cache.name, tenant.apply(self, args)) : tenant;
  }

  /** The loader runs after L2 has answered, and by then the caller may have changed an object that it passed. */
  private stillMake(id: string, tenant: string | undefined, self: unknown, args: unknown[]): boolean {
    if (args.every((each) => typeof each !== 'object' || each === null)) return true;
    try {
      return this.cache.idOf(keyValues(this.config, this.arity, self, args), tenant) === id;
    } catch {
      return false;
    }
  }
}

export const shared: CacheKind<SharedFunctionCache> = {
  check: (name, options) => checkKeys(name, resolveNamed('Cache', name, cachedSchema, options).config),
  functionCache: (fn, naming, options) => new SharedFunctionCache(fn, naming, options),
  wrapper: (fn, functionCache) =>
    // eslint-disable-next-line @typescript-eslint/require-await -- a hit, and a key that throws, need a promise too
    disguiseAsAsync(async function (this: unknown, ...args: unknown[]): Promise<unknown> {
      return functionCache().call(this, args);
    }, fn),
};
