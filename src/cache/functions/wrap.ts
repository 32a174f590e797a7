import { isRecord } from '../../config/kinds.js';
import { checked } from '../../config/resolve.js';
import { ConfigError } from '../../shared/errors.js';
import { currentModuleRun, type ModuleRun } from '../../shared/runtime/module-run.js';
import { withOptionalOptions, type DecoratorCall } from '../../trace/decorator-call.js';
import { kindOf } from '../../trace/follow.js';
import { declaringPrototype, keyName, qualified } from '../../trace/method-names.js';
import type { AnyFunction } from '../../trace/wrap.js';
import { TARGET, tagList, type InvalidationTarget } from '../invalidation-target.js';
import type { CacheControls } from './options.js';

/** The cache behind one function. */
export interface FunctionCache {
  readonly config: object;
  /** The entries of one instance, where each has its own; else all of them. */
  target(instance?: object): InvalidationTarget;
  invalidate(instance: object | undefined, args: unknown[]): Promise<void>;
}

export interface CacheName {
  name: string;
  isDerived: boolean;
  /** The module that was loading when the function was wrapped. */
  origin: ModuleRun | undefined;
}

/** One kind of cached function. */
export interface CacheKind<E extends FunctionCache> {
  /** Throws for options that cannot be right under any name. */
  check(name: string, options: object): void;
  functionCache(fn: AnyFunction, naming: CacheName, options: object): E;
  wrapper(fn: AnyFunction, functionCache: () => E, isMethod: boolean): AnyFunction;
}

type Controls = CacheControls<unknown[], unknown>;

export const CONTROLS = Symbol.for('spanlight.v1.cache-controls');

function controlsOf(
  fn: AnyFunction,
  functionCache: () => FunctionCache,
  instance?: object,
): Controls & { [TARGET](): InvalidationTarget } {
  const target = (): InvalidationTarget => functionCache().target(instance);
  return {
    invalidate: async (...args) => (args.length === 0 ? target().clear() : functionCache().invalidate(instance, args)),
    deleteByTag: async (...tags) => target().deleteTags(checked('The tags of deleteByTag()', tagList, tags)),
    deleteByPattern: async (pattern) => target().deletePattern(pattern),
    clear: async () => target().clear(),
    info: () => target().info(),
    uncached: (...args) => Reflect.apply(fn, instance, args) as unknown,
    get config() {
      return functionCache().config as Controls['config'];
    },
    [TARGET]: target,
  };
}

function build<E extends FunctionCache>(
  cacheKind: CacheKind<E>,
  fn: AnyFunction,
  functionCache: () => E,
  isMethod: boolean,
): AnyFunction {
  if (kindOf(fn) === 'generator')
    throw new ConfigError(`${fn.name} is a generator, whose result can be read only once and so cannot be cached.`);
  const members = { ...Object.getOwnPropertyDescriptors(controlsOf(fn, functionCache)) };
  for (const each of Object.values(members)) each.enumerable = false;
  return Object.defineProperties(cacheKind.wrapper(fn, functionCache, isMethod), {
    ...members,
    [CONTROLS]: { value: (instance: object) => controlsOf(fn, functionCache, instance), configurable: true },
  });
}

function decorate<E extends FunctionCache>(cacheKind: CacheKind<E>, given: unknown, call: DecoratorCall): unknown {
  if (given !== undefined && !isRecord(given)) throw new ConfigError('The options of a cache must be an object.');
  const { name, ...options } = given ?? {};
  const origin = currentModuleRun();
  const start = (fn: AnyFunction, derived: string): E =>
    cacheKind.functionCache(fn, { name: (name ?? derived) as string, isDerived: name === undefined, origin }, options);
  const started = (fn: AnyFunction, derived: string, isMethod: boolean): AnyFunction => {
    const functionCache = start(fn, derived);
    return build(cacheKind, fn, () => functionCache, isMethod);
  };

  if (call.form === 'standard' && call.context.kind === 'method') {
    const { context } = call;
    const [fn, key] = [call.target as AnyFunction, context.name];
    if (name !== undefined) return started(fn, '', true);
    // A standard decorator learns its class only from the first instance.
    cacheKind.check(keyName(key), options);
    let functionCache: E | undefined;
    const method = build(cacheKind, fn, () => functionCache ?? noInstance(key), true);
    context.addInitializer(function (this: unknown) {
      const owner = (): unknown =>
        context.static ? this : declaringPrototype(Object.getPrototypeOf(this) as object, key, method);
      functionCache ??= start(fn, qualified(owner(), key));
    });
    return method;
  }
  if (call.form === 'legacy' && call.descriptor)
    return Object.assign(call.descriptor, {
      value: started(call.descriptor.value, qualified(call.owner, call.key), true),
    });
  if (call.form !== 'plain' || typeof call.target !== 'function' || !call.isAlone)
    throw new ConfigError('A cache wraps a function, as in cache(load, options), or decorates a method.');
  return started(call.target as AnyFunction, call.target.name.replace(/^(bound )+/, ''), false);
}

function noInstance(key: string | symbol): never {
  throw new ConfigError(
    `The cache of ${keyName(key)} is named after its class once there is an instance. Give it a \`name\`.`,
  );
}

/** The function that wraps, decorates, or given options alone returns a decorator. `fixed` is what a preset sets. */
export function entryPoint<E extends FunctionCache>(cacheKind: CacheKind<E>, fixed?: { preset: string }): unknown {
  function withPreset(options: unknown): unknown {
    if (fixed === undefined || !(options === undefined || isRecord(options))) return options;
    if (options?.['preset'] === undefined) return { ...options, ...fixed };
    throw new ConfigError(`cache.${fixed.preset}() is a preset already, and takes no preset option.`);
  }
  return (...args: unknown[]): unknown =>
    withOptionalOptions(
      args,
      (first) => !isRecord(first ?? {}),
      (options) => (call) => decorate(cacheKind, withPreset(options), call),
    );
}

/**
 * The controls of a decorated method, with its types. For `cache.local` they are those of this instance.
 * @example await cacheOf(users, 'find').invalidate(42);
 */
export function cacheOf<Key extends PropertyKey, Owner extends Record<Key, (...args: never[]) => unknown>>(
  owner: Owner,
  method: Key,
): CacheControls<Parameters<Owner[Key]>, ReturnType<Owner[Key]>> {
  // An instance may hold a bound copy of the method, which has lost its controls.
  for (let at: unknown = owner; typeof at === 'function' || isRecord(at); at = Object.getPrototypeOf(at)) {
    const found = Object.getOwnPropertyDescriptor(at, method)?.value as
      { [CONTROLS]?(owner: object): never } | undefined;
    if (found?.[CONTROLS]) return found[CONTROLS](owner);
  }
  throw new ConfigError(`cacheOf(): ${String(method)} is not a cached method of this object.`);
}
