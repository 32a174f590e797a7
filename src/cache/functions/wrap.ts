import { isRecord } from '../../config/kinds.js';
import { checked } from '../../config/resolve.js';
import { ConfigError } from '../../shared/errors.js';
import { currentModuleRun, type ModuleRun } from '../../shared/module-run.js';
import { kindOf } from '../../trace/follow.js';
import { declaringPrototype, isContext, isKey, keyName, qualified } from '../../trace/method-names.js';
import type { AnyFunction } from '../../trace/wrap.js';
import { TARGET, tagList, type Target } from '../target.js';
import type { CacheControls } from './options.js';

/** The cache behind one function. */
export interface Engine {
  readonly config: object;
  /** The entries of one instance, where each has its own; else all of them. */
  target(instance?: object): Target;
  invalidate(instance: object | undefined, args: unknown[]): Promise<void>;
}

export interface Naming {
  name: string;
  isDerived: boolean;
  /** The module that was loading when the function was wrapped. */
  origin: ModuleRun | undefined;
}

/** One kind of cached function. */
export interface Flavour<E extends Engine> {
  /** Throws for options that cannot be right under any name. */
  check(name: string, options: object): void;
  engine(fn: AnyFunction, naming: Naming, options: object): E;
  wrapper(fn: AnyFunction, engine: () => E, isMethod: boolean): AnyFunction;
}

type Controls = CacheControls<unknown[], unknown>;

export const CONTROLS = Symbol.for('spanlight.v1.cache-controls');

function controlsOf(fn: AnyFunction, engine: () => Engine, instance?: object): Controls & { [TARGET](): Target } {
  const target = (): Target => engine().target(instance);
  return {
    invalidate: async (...args) => (args.length === 0 ? target().clear() : engine().invalidate(instance, args)),
    deleteByTag: async (...tags) => target().deleteTags(checked('The tags of deleteByTag()', tagList, tags)),
    deleteByPattern: async (pattern) => target().deletePattern(pattern),
    clear: async () => target().clear(),
    info: () => target().info(),
    uncached: (...args) => Reflect.apply(fn, instance, args) as unknown,
    get config() {
      return engine().config as Controls['config'];
    },
    [TARGET]: target,
  };
}

function build<E extends Engine>(
  flavour: Flavour<E>,
  fn: AnyFunction,
  engine: () => E,
  isMethod: boolean,
): AnyFunction {
  if (kindOf(fn) === 'generator')
    throw new ConfigError(`${fn.name} is a generator, whose result can be read only once and so cannot be cached.`);
  const members = { ...Object.getOwnPropertyDescriptors(controlsOf(fn, engine)) };
  for (const each of Object.values(members)) each.enumerable = false;
  return Object.defineProperties(flavour.wrapper(fn, engine, isMethod), {
    ...members,
    [CONTROLS]: { value: (instance: object) => controlsOf(fn, engine, instance), configurable: true },
  });
}

function decorate<E extends Engine>(
  flavour: Flavour<E>,
  given: unknown,
  [target, second, descriptor]: unknown[],
): unknown {
  if (given !== undefined && !isRecord(given)) throw new ConfigError('The options of a cache must be an object.');
  const { name, ...options } = given ?? {};
  const origin = currentModuleRun();
  const start = (fn: AnyFunction, derived: string): E =>
    flavour.engine(fn, { name: (name ?? derived) as string, isDerived: name === undefined, origin }, options);
  const started = (fn: AnyFunction, derived: string, isMethod: boolean): AnyFunction => {
    const engine = start(fn, derived);
    return build(flavour, fn, () => engine, isMethod);
  };

  if (isContext(second) && second.kind === 'method') {
    const [fn, key] = [target as AnyFunction, second.name];
    if (name !== undefined) return started(fn, '', true);
    // A standard decorator learns its class only from the first instance.
    flavour.check(keyName(key), options);
    let engine: E | undefined;
    const method = build(flavour, fn, () => engine ?? noInstance(key), true);
    second.addInitializer(function (this: unknown) {
      const owner = (): unknown =>
        second.static ? this : declaringPrototype(Object.getPrototypeOf(this) as object, key, method);
      engine ??= start(fn, qualified(owner(), key));
    });
    return method;
  }
  if (isKey(second) && isRecord(descriptor) && typeof descriptor['value'] === 'function')
    return Object.assign(descriptor, {
      value: started(descriptor['value'] as AnyFunction, qualified(target, second), true),
    });
  if (typeof target !== 'function' || second !== undefined)
    throw new ConfigError('A cache wraps a function, as in cache(load, options), or decorates a method.');
  return started(target as AnyFunction, target.name.replace(/^(bound )+/, ''), false);
}

function noInstance(key: string | symbol): never {
  throw new ConfigError(
    `The cache of ${keyName(key)} is named after its class once there is an instance. Give it a \`name\`.`,
  );
}

/** The function that wraps, decorates, or given options alone returns a decorator. `fixed` is what a preset sets. */
export function entryPoint<E extends Engine>(flavour: Flavour<E>, fixed?: { preset: string }): unknown {
  function withPreset(options: unknown): unknown {
    if (fixed === undefined || !(options === undefined || isRecord(options))) return options;
    if (options?.['preset'] === undefined) return { ...options, ...fixed };
    throw new ConfigError(`cache.${fixed.preset}() is a preset already, and takes no preset option.`);
  }
  return (...args: unknown[]): unknown => {
    const [first, second] = args;
    if (isContext(second) || (isKey(second) && args.length > 2)) return decorate(flavour, withPreset(undefined), args);
    if (!isRecord(first ?? {}) || args.length > 1) return decorate(flavour, withPreset(second), [first]);
    return (...decorated: unknown[]): unknown => decorate(flavour, withPreset(first), decorated);
  };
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
