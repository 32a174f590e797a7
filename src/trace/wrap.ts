import { activeContext } from '../context/active.js';
import type { Fields } from '../context/fields.js';
import { disguise } from '../shared/disguise.js';
import { processWide } from '../shared/process-wide.js';
import { argumentFields, withCustomFields, type FieldsCallback } from './arguments.js';
import { followGenerator, followResult, kindOf } from './follow.js';
import { Call, Operation, type ErrorPredicate } from './operation.js';
import { parameterBindings, type Binding } from './parameters.js';

export type AnyFunction = (...args: never[]) => unknown;

export interface WrapConfig {
  skip: readonly string[];
  skipAll: boolean;
  fields: FieldsCallback | undefined;
  isError: ErrorPredicate | undefined;
}

export interface Wrapped {
  original: AnyFunction;
  /** Leaves out more arguments, for the decorator of the class. */
  hide(config: WrapConfig): void;
}

const wrappers = processWide('wrappers', () => new WeakMap<object, Wrapped>());

export function wrappedBy(fn: object): Wrapped | undefined {
  return wrappers.get(fn);
}

function visible(bindings: Binding[], { skip, skipAll }: WrapConfig): Binding[] {
  // esbuild renames a `card` that shadows an outer one to `card2`.
  const isSkipped = (name: string): boolean => skip.includes(name) || skip.includes(name.replace(/\d{1,3}$/, ''));
  return skipAll
    ? []
    : bindings.filter(
        ({ field, names, path }) => path !== undefined && field !== '__proto__' && !names.some(isSkipped),
      );
}

/** Observes every call of `fn`. `name` is asked on the first call: a method decorator runs before its class has one. */
export function wrap<F extends AnyFunction>(fn: F, name: () => string, config: WrapConfig): F {
  const { fields: custom, isError } = config;
  const kind = kindOf(fn);
  let recorded = visible(parameterBindings(fn), config);
  let known: Operation | undefined;

  function wrapper(this: unknown, ...args: unknown[]): unknown {
    const operation = (known ??= new Operation(name(), isError));
    let fields: Fields | undefined = argumentFields(recorded, args);
    if (custom !== undefined) fields = withCustomFields(fields, custom, this, args, operation.name);

    if (kind === 'generator') {
      const parent = activeContext();
      return followGenerator(Reflect.apply(fn, this, args), () => new Call(operation, fields, parent));
    }
    const call = new Call(operation, fields);
    const target: unknown = new.target;
    const result =
      target === undefined
        ? call.apply(fn, this, args)
        : call.apply(Reflect.construct, undefined, [fn, args, target === wrapper ? fn : target]);
    return followResult(call, result, fn, kind);
  }

  wrappers.set(wrapper, { original: fn, hide: (more) => void (recorded = visible(recorded, more)) });
  return disguise(wrapper, fn);
}
