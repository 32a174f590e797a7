import { util } from '../runtime/builtins.js';

export const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';

/**
 * Subclasses and other thenables may be lazy, where `then` runs a query, and a promise with properties of its own
 * (`cancel`, say) would lose them. Those must be left untouched.
 */
export function isPlainPromise(value: unknown): value is Promise<unknown> {
  if (!util.types.isPromise(value)) return false;
  // Under Jest, Node's own promises are of another realm, so the class is known by the length of its chain.
  const parent: unknown = Object.getPrototypeOf(Object.getPrototypeOf(value) ?? {});
  return parent !== null && Object.getPrototypeOf(parent) === null && Object.getOwnPropertyNames(value).length === 0;
}
