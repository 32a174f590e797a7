import { AsyncLocalStorage } from 'node:async_hooks';
import { ROOT_CONTEXT, type Context } from '@opentelemetry/api';
import { otelGlobals } from '../shared/otel-globals.js';
import { processWide } from '../shared/process-wide.js';
import { noteThrown } from './thrown.js';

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
  try {
    // Going through Reflect.apply spares the manager a `bind` on each call.
    return (
      manager
        ? manager.with(context, Reflect.apply, undefined, fn, self, args)
        : standIn.run(context, Reflect.apply, fn, self, args)
    ) as Result;
  } catch (error) {
    noteThrown(error, context);
    throw error;
  }
}
