import { disguise } from './disguise.js';
import { processWide } from '../process-wide.js';

export type Method = (...args: never[]) => unknown;

const patches = processWide('patches', () => new WeakSet<object>());
/** On a patch, the method that it wraps. */
const WRAPPED = Symbol.for('spanlight.v1.wrapped');

/** Other libraries copy the properties of what they wrap, so the record also names the patch that it belongs to. */
type Patch = Method & { [WRAPPED]?: { patch: Method; method: Method } };

/**
 * Wraps a method for good, once. Patches stay in place and check whether they are needed, because taking one out
 * would also remove whatever another library has wrapped around it since. Does nothing if there is no such method.
 */
export function patchMethod(holder: unknown, name: string | symbol, wrap: (original: Method) => Method): void {
  const methods = holder as Record<PropertyKey, unknown> | undefined;
  const original = methods?.[name] as Patch | undefined;
  if (methods === undefined || typeof original !== 'function' || patches.has(original)) return;
  // An inherited method is looked up on each call, since others patch the parent too: `domain` replaces `emit`.
  const inherited = function (this: unknown, ...args: unknown[]): unknown {
    return Reflect.apply((Object.getPrototypeOf(methods) as Record<PropertyKey, Method>)[name] as Method, this, args);
  };
  // Jest gives each test file new globals and the same built-in modules. The patch of an earlier file is replaced,
  // or it would keep that file's memory alive.
  const earlier = original[WRAPPED]?.patch === original ? original[WRAPPED].method : undefined;
  const method = earlier ?? (Object.hasOwn(methods, name) ? original : inherited);
  const patch = disguise(wrap(method), original);
  Reflect.defineProperty(patch, WRAPPED, { value: { patch, method }, configurable: true });
  patches.add(patch);
  Reflect.defineProperty(methods, name, { value: patch, writable: true, configurable: true });
}

/** The prototype of a class that a module exports. */
export const prototypeOf = (exported: unknown, name: string): object | undefined =>
  (exported as Record<string, { prototype?: object } | undefined>)[name]?.prototype;
