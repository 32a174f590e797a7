import { boolean, callback, listOf, text } from '../config/kinds.js';
import { option, optional, resolveConfig, type Schema } from '../config/resolve.js';
import type { Fields } from '../context/fields.js';
import { ConfigError } from '../shared/errors.js';
import { warnOnce } from '../shared/warn.js';
import { skipMatches } from './arguments.js';
import { withOptionalOptions, type DecoratorCall } from './decorator-call.js';
import { declaringPrototype, keyName, qualified } from './method-names.js';
import { originSchema, type OperationKind } from './origin.js';
import { parameterBindings } from './parameters.js';
import { wrap, wrappedBy, type AnyFunction, type WrapConfig } from './wrap.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- a decorator's options cannot see the method's parameters */
export interface InstrumentOptions<Args extends unknown[] = any[]> {
  /**
   * The span and the metric's `operation.name` get this name. On a class, it replaces the `Class` in `Class.method`.
   * @default `Class.method`, or the function's name
   */
  name?: string | undefined;
  /**
   * The parameters with these names are not recorded. If one of the names matches no parameter, no arguments are
   * recorded at all.
   * @default []
   */
  skip?: readonly string[] | undefined;
  /**
   * With `true`, none of the call's arguments is recorded.
   * @default false
   */
  skipAll?: boolean | undefined;
  /**
   * This function gets the call's arguments and returns further fields to record. It is the only way to record an
   * object.
   */
  fields?: ((...args: Args) => Fields | undefined) | undefined;
  /**
   * This function decides whether a thrown error is a failure. If it returns `false`, the error is still thrown, but
   * the call counts as a success. Without it, every error is a failure.
   */
  isError?: ((error: any) => boolean) | undefined;
  /**
   * The span has this OpenTelemetry kind, such as `'consumer'` for the handler of a message.
   * @default 'internal'
   */
  kind?: OperationKind | undefined;
  /**
   * This function finds, in the call's arguments, the carrier that `getCarrier()` gave the sender, so that the call
   * continues the sender's trace. If the carrier is missing or malformed, a new trace starts.
   */
  parent?: ((...args: Args) => unknown) | undefined;
  /**
   * This function finds, in the call's arguments, the carriers of related work, such as the messages of a batch. The
   * span links to each of them.
   */
  links?: ((...args: Args) => readonly unknown[] | undefined) | undefined;
  /**
   * With `true`, each call starts a new trace, with none of the current fields. A `parent` then becomes a link.
   * @default false
   */
  root?: boolean | undefined;
}

type Callable = (...args: any[]) => unknown;
type Constructor = abstract new (...args: any[]) => unknown;
/* eslint-enable @typescript-eslint/no-explicit-any */

/** Decorates a class or a method, in either decorator syntax, or wraps a function. */
export interface InstrumentDecorator {
  <T extends Callable | Constructor>(target: T, context?: ClassMethodDecoratorContext | ClassDecoratorContext): T;
  <This, T extends Callable>(target: undefined, context: ClassFieldDecoratorContext<This, T>): (initial: T) => T;
  <T extends Callable>(target: object, key: string | symbol, descriptor: TypedPropertyDescriptor<T>): void;
}

interface InstrumentConfig extends WrapConfig {
  name: string | undefined;
}

const instrumentSchema: Schema<InstrumentConfig> = {
  name: optional(text),
  skip: option<readonly string[]>(listOf(text), []),
  skipAll: option<boolean>(boolean, false),
  fields: optional(callback<NonNullable<InstrumentConfig['fields']>>()),
  isError: optional(callback<NonNullable<InstrumentConfig['isError']>>()),
  parent: optional(callback<NonNullable<InstrumentConfig['parent']>>()),
  links: optional(callback<NonNullable<InstrumentConfig['links']>>()),
  ...originSchema,
};

const configure = (options: unknown): InstrumentConfig =>
  resolveConfig({ label: 'instrument', schema: instrumentSchema }, options);

function verifySkip(config: InstrumentConfig, functions: AnyFunction[], subject: () => string): InstrumentConfig {
  if (config.skipAll || config.skip.length === 0) return config;
  return { ...config, skipAll: !skipMatches(config.skip, functions.flatMap(parameterBindings), subject()) };
}

function wrapOne(fn: AnyFunction, defaultName: () => string, config: InstrumentConfig): AnyFunction {
  const name = (): string => config.name ?? defaultName();
  return wrap(fn, name, verifySkip(config, [fn], name));
}

const isClass = (fn: object): boolean => /^class[\s{]/.test(Function.prototype.toString.call(fn)) && 'prototype' in fn;

/** Wraps, in place, the methods that the class itself declares. One that is instrumented already gains its skips. */
function wrapClass(target: AnyFunction, config: InstrumentConfig): AnyFunction {
  const methods = [target.prototype as object, target].flatMap((holder) =>
    Object.entries(Object.getOwnPropertyDescriptors(holder)).flatMap(([key, { value, enumerable }]) => {
      const isMethod = typeof value === 'function' && key !== 'constructor' && !enumerable;
      return isMethod ? [{ holder, key, fn: value as AnyFunction }] : [];
    }),
  );
  const verified = verifySkip(
    config,
    methods.map(({ fn }) => wrappedBy(fn)?.original ?? fn),
    () => config.name ?? target.name,
  );
  for (const { holder, key, fn } of methods) {
    const name = (): string => (config.name === undefined ? qualified(target, key) : `${config.name}.${key}`);
    const wrapped = wrappedBy(fn);
    if (wrapped) wrapped.hide(verified);
    else Object.defineProperty(holder, key, { value: wrap(fn, name, verified) });
  }
  return target;
}

function notAMethod(key: string | symbol, what: string): ConfigError {
  return new ConfigError(
    `@instrument cannot decorate ${keyName(key)}, which is ${what}. Use it on a method or a class.`,
  );
}

function decorateStandard(target: unknown, context: DecoratorContext, config: InstrumentConfig): unknown {
  if (context.kind === 'class') return wrapClass(target as AnyFunction, config);
  const { name: key } = context;
  if (context.kind === 'field') {
    return function (this: unknown, initial: unknown): unknown {
      if (typeof initial !== 'function') throw notAMethod(key, 'a field that holds no function');
      return wrapOne(initial as AnyFunction, () => qualified(this, key), config);
    };
  }
  if (context.kind !== 'method') throw notAMethod(key, 'an accessor');
  let owner: unknown;
  const method = wrapOne(target as AnyFunction, () => qualified(owner, key), config);
  context.addInitializer(function (this: unknown) {
    owner ??= context.static ? this : declaringPrototype(Object.getPrototypeOf(this) as object, key, method);
  });
  return method;
}

function decorateLegacy(
  { owner, key, descriptor }: DecoratorCall & { form: 'legacy' },
  config: InstrumentConfig,
): PropertyDescriptor {
  if (descriptor === undefined) throw notAMethod(key, 'a property or an accessor');
  return Object.assign(descriptor, { value: wrapOne(descriptor.value, () => qualified(owner, key), config) });
}

function unnamed(): string {
  warnOnce(
    'instrument() was given a function without a name, and all such operations are reported together as "anonymous". ' +
      "Minifiers remove names too, so give one: instrument(fn, { name: 'loadUser' }).",
  );
  return 'anonymous';
}

function decorate(call: DecoratorCall, config: InstrumentConfig): unknown {
  if (call.form === 'standard') return decorateStandard(call.target, call.context, config);
  if (call.form === 'legacy') return decorateLegacy(call, config);
  const { target } = call;
  if (typeof target !== 'function')
    throw new ConfigError('instrument() takes a function, a class or an options object.');
  const fn = target as AnyFunction;
  return isClass(fn) ? wrapClass(fn, config) : wrapOne(fn, () => fn.name || unnamed(), config);
}

/**
 * Gives each call a span, RED metrics and log fields made of its arguments. Results, errors and types are unchanged.
 *
 * One case can behave differently: a function that is not `async` returns a promise that rejects, and its caller
 * ignores the result. Whether that promise has a handler is judged from the function's source. If the source attaches
 * one, as in `p.catch(log); return p`, the rejection counts as handled, even when that line did not run. Otherwise it is
 * reported as unhandled, even when a handler was attached elsewhere. An `async` function is never affected.
 * @example
 * class Orders {
 *   \@instrument async place(orderId: string) {}
 *   \@instrument({ name: 'pay', skip: ['card'] }) charge(orderId: string, card: string) {}
 * }
 * const load = instrument(async function load(id: string) {}, { fields: (id) => ({ shard: id[0] }) });
 */
export function instrument<T extends Callable>(fn: T, options?: InstrumentOptions<Parameters<T>>): T;
export function instrument<T extends Callable | Constructor>(
  target: T,
  context: ClassMethodDecoratorContext | ClassDecoratorContext,
): T;
export function instrument<T extends Constructor>(target: T, options?: InstrumentOptions): T;
export function instrument<This, T extends Callable>(
  target: undefined,
  context: ClassFieldDecoratorContext<This, T>,
): (initial: T) => T;
export function instrument<T extends Callable>(
  target: object,
  key: string | symbol,
  descriptor: TypedPropertyDescriptor<T>,
): void;
export function instrument(options?: InstrumentOptions): InstrumentDecorator;
export function instrument(...args: unknown[]): unknown {
  return withOptionalOptions(
    args,
    (first) => typeof first === 'function',
    (options) => {
      const config = configure(options);
      return (call) => decorate(call, config);
    },
  );
}
