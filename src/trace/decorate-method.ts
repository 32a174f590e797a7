import { isRecord } from '../config/kinds.js';
import { ConfigError } from '../shared/errors.js';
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
  return ((target: unknown, second: unknown, descriptor: unknown): unknown => {
    if (isRecord(second) && second['kind'] === 'method') return wrap(target as AnyFunction);
    if (!isRecord(descriptor) || typeof descriptor['value'] !== 'function') {
      throw new ConfigError(misuse);
    }
    descriptor['value'] = wrap(descriptor['value'] as AnyFunction);
    return descriptor;
  }) as MethodDecoratorFor<Result>;
}
