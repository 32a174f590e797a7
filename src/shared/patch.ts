import { disguise } from './disguise.js';
import { processWide } from './process-wide.js';

export type Method = (...args: never[]) => unknown;

const patches = processWide('patches', () => new WeakSet<object>());

/**
 * Wraps a method for good, once. Patches stay in place and check whether they are needed, because taking one out
 * would also remove whatever another library has wrapped around it since. Does nothing if there is no such method.
 */
export function patchMethod(holder: unknown, name: string, wrap: (original: Method) => Method): void {
  const methods = holder as Record<string, unknown> | undefined;
  const original = methods?.[name];
  if (methods === undefined || typeof original !== 'function' || patches.has(original)) return;
  // An inherited method is looked up on each call, since others patch the parent too: `domain` replaces `emit`.
  const inherited = function (this: unknown, ...args: unknown[]): unknown {
    return Reflect.apply((Object.getPrototypeOf(methods) as Record<string, Method>)[name] as Method, this, args);
  };
  const patch = disguise(wrap(Object.hasOwn(methods, name) ? (original as Method) : inherited), original);
  patches.add(patch);
  Reflect.defineProperty(methods, name, { value: patch, writable: true, configurable: true });
}
