// Tells apart the ways in which a decorator can be called. Every decorator of spanlight reads its arguments here.
import { isRecord } from '../config/kinds.js';
import type { AnyFunction } from './wrap.js';

export type DecoratorCall =
  /** As the language calls a decorator. */
  | { form: 'standard'; target: unknown; context: DecoratorContext }
  /** As TypeScript's `experimentalDecorators` calls one on a member. `descriptor` is undefined unless that is a method. */
  | { form: 'legacy'; owner: unknown; key: string | symbol; descriptor: { value: AnyFunction } | undefined }
  /** As a function, which is also how `experimentalDecorators` calls one on a class. */
  | { form: 'plain'; target: unknown; isAlone: boolean };

const isContext = (value: unknown): value is DecoratorContext => isRecord(value) && 'addInitializer' in value;
const isKey = (value: unknown): value is string | symbol => typeof value === 'string' || typeof value === 'symbol';
const isMethodDescriptor = (value: unknown): value is { value: AnyFunction } =>
  isRecord(value) && typeof value['value'] === 'function';

export function readDecoratorCall([target, second, third]: unknown[]): DecoratorCall {
  if (isContext(second)) return { form: 'standard', target, context: second };
  // A method may be named by a number. Without a descriptor, a number is the index that `Array.map` passes.
  if (typeof second === 'number' && isMethodDescriptor(third))
    return { form: 'legacy', owner: target, key: String(second), descriptor: third };
  if (!isKey(second)) return { form: 'plain', target, isAlone: second === undefined };
  return { form: 'legacy', owner: target, key: second, descriptor: isMethodDescriptor(third) ? third : undefined };
}

/**
 * Serves `@name`, `@name(options)` and `name(target, options)`. `isTarget` says whether a lone argument is the thing to
 * wrap and not the options. `configure` is given the options, if there are any, and returns what decorates with them.
 */
export function withOptionalOptions(
  args: unknown[],
  isTarget: (first: unknown) => boolean,
  configure: (options: unknown) => (call: DecoratorCall) => unknown,
): unknown {
  const [first, second] = args;
  const call = readDecoratorCall(args);
  if (call.form === 'standard' || (call.form === 'legacy' && args.length > 2)) return configure(undefined)(call);
  if (isTarget(first) || args.length > 1) return configure(second)(readDecoratorCall([first]));
  const decorate = configure(first);
  return (...decorated: unknown[]): unknown => decorate(readDecoratorCall(decorated));
}
