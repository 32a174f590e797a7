import { activeContext } from '../context/active.js';
import type { Fields } from '../context/fields.js';
import { disguise } from '../shared/patching/disguise.js';
import { errorMessage } from '../shared/error-details.js';
import { warnOnce } from '../shared/warn.js';
import { processWide } from '../shared/process-wide.js';
import { argumentFields, withCustomFields, type FieldsCallback } from './arguments.js';
import { followGenerator, followResult, kindOf } from './follow.js';
import { Call, Operation, type ErrorPredicate } from './operation.js';
import { originOf, type Origin, type OriginConfig } from './origin.js';
import { parameterBindings, type Binding } from './parameters.js';

export type AnyFunction = (...args: never[]) => unknown;

export interface WrapConfig extends OriginConfig {
  parent: AnyFunction | undefined;
  links: AnyFunction | undefined;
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

function originOfCall(config: WrapConfig, self: unknown, args: unknown[], name: string): Origin {
  function ask(option: 'parent' | 'links'): unknown {
    try {
      const answer: unknown = config[option] && Reflect.apply(config[option], self, args);
      if (!(answer instanceof Promise)) return answer;
      answer.catch(() => undefined);
      throw new Error('it returned a promise');
    } catch (error) {
      return warnOnce(`${option} of ${name} gave no carrier: ${errorMessage(error)}`, `${option} ${name}`);
    }
  }
  return originOf(config, config.parent && { carrier: ask('parent') }, ask('links'));
}

/** Observes every call of `fn`. `name` is asked on the first call: a method decorator runs before its class has one. */
export function wrap<F extends AnyFunction>(fn: F, name: () => string, config: WrapConfig): F {
  const { fields: custom, isError } = config;
  const kind = kindOf(fn);
  let recorded = visible(parameterBindings(fn), config);
  const hasOrigin = Boolean(config.kind ?? config.parent ?? config.links ?? config.root);
  let known: Operation | undefined;

  function wrapper(this: unknown, ...args: unknown[]): unknown {
    const operation = (known ??= new Operation(name(), isError));
    let fields: Fields | undefined = argumentFields(recorded, args);
    if (custom !== undefined) fields = withCustomFields(fields, custom, this, args, operation.name);
    const origin = hasOrigin ? originOfCall(config, this, args, operation.name) : undefined;

    if (kind === 'generator') {
      const parent = activeContext();
      return followGenerator(Reflect.apply(fn, this, args), () => new Call(operation, fields, parent, origin));
    }
    const call = new Call(operation, fields, activeContext(), origin);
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
