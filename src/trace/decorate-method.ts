import { ConfigError } from '../shared/errors.js';
import { readDecoratorCall } from './decorator-call.js';
import type { AnyFunction } from './wrap.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- any method may be decorated */
/** Decorates a method in either syntax. `Result` is what the method must be declared to return. */
export interface MethodDecoratorFor<Result> {
  <T extends (...args: any[]) => Result>(method: T, context: ClassMethodDecoratorContext): T;
  <T extends (...args: any[]) => Result>(
    target: object,
    key: string | symbol,
    descriptor: TypedPropertyDescriptor<T>,
  ): void;
}
/* eslint-enable @typescript-eslint/no-explicit-any */

export function methodDecorator<Result>(
  wrap: (method: AnyFunction) => AnyFunction,
  misuse = 'protect decorates a method. For a function, use wrap().',
): MethodDecoratorFor<Result> {
  return ((...args: unknown[]): unknown => {
    const call = readDecoratorCall(args);
    if (call.form === 'standard' && call.context.kind === 'method') return wrap(call.target as AnyFunction);
    if (call.form !== 'legacy' || call.descriptor === undefined) throw new ConfigError(misuse);
    return Object.assign(call.descriptor, { value: wrap(call.descriptor.value) });
  }) as MethodDecoratorFor<Result>;
}
