import { activeContext } from '../context/active.js';
import type { Fields } from '../context/fields.js';
import { disguise } from '../shared/disguise.js';
import { processWide } from '../shared/process-wide.js';
import { argumentFields, withCustomFields, type FieldsCallback } from './arguments.js';
import { followGenerator, followResult, kindOf } from './follow.js';
import { Call, Operation, type ErrorPredicate } from './operation.js';
import { parameterBindings } from './parameters.js';

export type AnyFunction = (...args: never[]) => unknown;

export interface WrapConfig {
  skip: readonly string[];
  skipAll: boolean;
  fields: FieldsCallback | undefined;
  isError: ErrorPredicate | undefined;
}

const wrappers = processWide('wrappers', () => new WeakSet<object>());

export function isWrapper(fn: object): boolean {
  return wrappers.has(fn);
}

/** Observes every call of `fn`. `name` is asked on the first call: a method decorator runs before its class has one. */
export function wrap<F extends AnyFunction>(fn: F, name: () => string, config: WrapConfig): F {
  const { skip, skipAll, fields: custom, isError } = config;
  const kind = kindOf(fn);
  const recorded = (skipAll ? [] : parameterBindings(fn)).filter(
    ({ field, names, path }) =>
      path !== undefined && field !== '__proto__' && !names.some((each) => skip.includes(each)),
  );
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
    return followResult(call, result, kind);
  }

  wrappers.add(wrapper);
  return disguise(wrapper, fn);
}
