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
  if (isContext(second) || (isKey(second) && args.length > 2)) return configure(undefined)(readDecoratorCall(args));
  if (isTarget(first) || args.length > 1) return configure(second)(readDecoratorCall([first]));
  const decorate = configure(first);
  return (...decorated: unknown[]): unknown => decorate(readDecoratorCall(decorated));
}
