import { AsyncLocalStorage } from 'node:async_hooks';
import { ROOT_CONTEXT, type Context } from '@opentelemetry/api';
import { performance } from '../shared/runtime/builtins.js';
import { otelGlobals } from '../shared/otel/globals.js';
import { processWide } from '../shared/process-wide.js';
import { frameOf } from './frame.js';
import { progress } from './progress.js';
import { noteUnwinding } from './thrown.js';

/**
 * Carries frames while no SDK has registered a context manager. It is not registered itself, as that would keep an SDK
 * that the application starts later from registering its own.
 */
const standIn = processWide('context', () => new AsyncLocalStorage<Context>());

export function activeContext(): Context {
  return otelGlobals().context?.active() ?? standIn.getStore() ?? ROOT_CONTEXT;
}

/** Calls `fn` with `context` active. */
export function applyIn<Result>(
  context: Context,
  fn: (...args: never[]) => Result,
  self: unknown,
  args: ArrayLike<unknown>,
): Result {
  const manager = otelGlobals().context;
  const since = progress.note && performance.now();
  let hasReturned = false;
  try {
    // Going through Reflect.apply spares the manager a `bind` on each call.
    const result = (
      manager
        ? manager.with(context, Reflect.apply, undefined, fn, self, args)
        : standIn.run(context, Reflect.apply, fn, self, args)
    ) as Result;
    hasReturned = true;
    return result;
  } finally {
    // After a catch and a new throw, Node would quote this line above an uncaught error, and not the application's.
    if (!hasReturned) noteUnwinding(context);
    if (since !== undefined) progress.note?.(frameOf(context), since);
  }
}
