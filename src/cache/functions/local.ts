import { callback } from '../../config/kinds.js';
import { resolveNamed } from '../../config/named.js';
import { optional, type Schema } from '../../config/resolve.js';
import { disguise } from '../../shared/patching/disguise.js';
import { ConfigError } from '../../shared/errors.js';
import { WeakCollection } from '../../shared/data/weak-collection.js';
import { kindOf } from '../../trace/follow.js';
import type { AnyFunction } from '../../trace/wrap.js';
import { idOf } from '../keys.js';
import { ALL, type Selector } from '../selector.js';
import { checkSoftTimeout, commonSchema, tierSchema } from '../settings.js';
import { checkedPattern, checkedTags, everyCache, type InvalidationTarget } from '../invalidation-target.js';
import { CacheTelemetry } from '../telemetry.js';
import { LocalStore, type LocalConfig } from './local-store.js';
import { arityOf, callSchema, keyValues, ofCall } from './options.js';
import type { FunctionCache, CacheKind } from './wrap.js';

export const localSchema: Schema<LocalConfig> = {
  ...commonSchema(256),
  ...callSchema,
  onEvict: optional(callback<NonNullable<LocalConfig['onEvict']>>()),
};

function configure(name: string, options: object): Readonly<LocalConfig> {
  const [foreign] =
    Object.entries(options).find(([key, value]) => value !== undefined && key in tierSchema && !(key in localSchema)) ??
    [];
  if (foreign === undefined) return resolveNamed('Cache', name, localSchema, options).config;
  throw new ConfigError(
    `Cache "${name}": cache.local keeps objects by reference in this process, so it takes no ${foreign} option. Use another preset.`,
  );
}

class LocalFunctionCache implements FunctionCache {
  readonly config: Readonly<LocalConfig>;
  private readonly fn: AnyFunction;
  private readonly arity: number;
  private readonly telemetry: CacheTelemetry;
  private readonly stores = new WeakCollection<LocalStore>();
  private readonly byInstance = new WeakMap<object, LocalStore>();
  private readonly own: LocalStore;
  private readonly whole: InvalidationTarget;
  private isPerInstance = false;

  constructor(fn: AnyFunction, name: string, options: object) {
    this.config = configure(name, options);
    checkSoftTimeout(name, this.config);
    this.fn = fn;
    this.arity = arityOf(fn);
    this.telemetry = new CacheTelemetry(name);
    this.own = this.newStore();
    everyCache.add((this.whole = this.targetOf(() => this.stores.all())));
  }

  call(self: unknown, args: unknown[], isMethod: boolean): unknown {
    const { config, telemetry } = this;
    const store = isMethod ? this.storeOf(self) : this.own;
    const values = keyValues(config, this.arity, self, args);
    const id = idOf(values, telemetry.name, undefined, config.keyOrder);
    const kept = store.table.get(id);
    if (kept !== undefined && Date.now() < kept.freshUntil) {
      telemetry.count('l1_hit', id);
      return kept.result;
    }
    const key = config.key !== undefined && typeof values[0] === 'string' ? values[0] : undefined;
    const tags = checkedTags(telemetry.name, ofCall(config.tags, self, args));
    return store.fetch({ id, key, tags }, () => Reflect.apply(this.fn, self, args) as unknown);
  }

  target(instance?: object): InvalidationTarget {
    return instance && this.isPerInstance ? this.targetOf(() => [this.storeOf(instance)]) : this.whole;
  }

  invalidate(instance: object | undefined, args: unknown[]): Promise<void> {
    return this.target(instance).deleteKey(keyValues(this.config, this.arity, instance, args));
  }

  private storeOf(instance: unknown): LocalStore {
    if (Object(instance) !== instance) return this.own;
    let store = this.byInstance.get(instance as object);
    if (store === undefined) this.byInstance.set(instance as object, (store = this.newStore()));
    this.isPerInstance = true;
    return store;
  }

  private newStore(): LocalStore {
    const store = new LocalStore(this.config, this.telemetry);
    this.stores.add(store);
    return store;
  }

  private targetOf(stores: () => LocalStore[]): InvalidationTarget {
    const { config, telemetry } = this;
    const drop = (selector: Selector): Promise<void> =>
      Promise.resolve(stores().forEach((each) => each.drop(selector)));
    const target: InvalidationTarget = {
      name: telemetry.name,
      hasOwnKeys: config.key !== undefined,
      arity: this.arity,
      deleteKey: (values) => drop({ kind: 'key', id: idOf(values, telemetry.name, undefined, config.keyOrder) }),
      deleteTags: (tags) => drop({ kind: 'tags', tags }),
      deletePattern: (pattern) => drop({ kind: 'pattern', pattern: checkedPattern(target, pattern) }),
      clear: () => drop(ALL),
      info() {
        const { hits, misses, evictions } = telemetry;
        const size = stores().reduce((sum, { table }) => sum + table.usage.entries, 0);
        return { hits, misses, evictions, size, maxEntries: config.maxEntries, bytes: 0, maxBytes: 0 };
      },
    };
    return target;
  }
}

export const local: CacheKind<LocalFunctionCache> = {
  check: configure,
  functionCache: (fn, { name, isDerived }, options) =>
    new LocalFunctionCache(fn, isDerived ? name || 'anonymous' : name, options),
  wrapper(fn, functionCache, isMethod) {
    // Not an async function even when `fn` is: a hit returns the promise that it has, where that would make two more.
    const isAsync = kindOf(fn) === 'async';
    return disguise(function (this: unknown, ...args: unknown[]): unknown {
      try {
        return functionCache().call(this, args, isMethod);
      } catch (error) {
        // eslint-disable-next-line @typescript-eslint/prefer-promise-reject-errors -- as the function itself would
        if (isAsync) return Promise.reject(error);
        throw error;
      }
    }, fn);
  },
};
