import { createContextKey } from '@opentelemetry/api';
import { activeContext, applyIn } from './active.js';

const SIGNAL_KEY = createContextKey('spanlight.v1.signal');

/**
 * The signal of the nearest enclosing policy or lock. This is how a wrapped function or a decorated method gets it.
 * @example await fetch(url, { signal: currentSignal() });
 */
export function currentSignal(): AbortSignal | undefined {
  return activeContext().getValue(SIGNAL_KEY) as AbortSignal | undefined;
}

export function withSignal<Result>(signal: AbortSignal | undefined, fn: () => Result): Result {
  return signal === undefined ? fn() : applyIn(activeContext().setValue(SIGNAL_KEY, signal), fn, undefined, []);
}
