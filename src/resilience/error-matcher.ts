import { callback, either, listOf, text } from '../config/kinds.js';
import { errorMessage, errorType } from '../shared/error-details.js';
import { warnOnce } from '../shared/warn.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- anything can be thrown, and the user knows what */
/** An error class; an error's name, class name or `code`; or a predicate. */
export type ErrorMatcher = string | (abstract new (...args: any[]) => unknown) | ((error: any) => boolean);
/* eslint-enable @typescript-eslint/no-explicit-any */

export const errorMatchers = listOf<ErrorMatcher>(either(text, callback<(error: unknown) => boolean>()));

function matchesOne(matcher: ErrorMatcher, error: unknown): boolean {
  if (typeof matcher === 'string') {
    const { name, code, constructor } = Object(error) as {
      name?: unknown;
      code?: unknown;
      constructor?: { name: string };
    };
    return [name, code, constructor?.name, errorType(error)].includes(matcher);
  }
  const isClass =
    matcher === Error ||
    matcher.prototype instanceof Error ||
    /^class\b/.test(Function.prototype.toString.call(matcher));
  return isClass ? error instanceof matcher : Boolean((matcher as (error: unknown) => unknown)(error));
}

/** A predicate that throws does not match. */
export function matchesAny(matchers: readonly ErrorMatcher[], error: unknown): boolean {
  return matchers.some((matcher) => {
    try {
      return matchesOne(matcher, error);
    } catch (thrown) {
      warnOnce(`an error predicate threw, so it counts as no match: ${errorMessage(thrown)}`, 'error predicate');
      return false;
    }
  });
}
