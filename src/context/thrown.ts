// By the time that an error is uncaught, the context in which it was thrown has often been left.
import type { Context } from '@opentelemetry/api';
import { processWide } from '../shared/process-wide.js';
import { frameOf } from './frame.js';

const thrown = processWide<{ origins: WeakMap<object, Context>; unwinding?: Context | undefined }>('thrown', () => ({
  origins: new WeakMap(),
}));

/** The innermost context of a request stands. One error object may be thrown again in a later request. */
function isNews(context: Context, known: Context | undefined): boolean {
  const entry = frameOf(context)?.entry;
  return entry !== undefined && (known === undefined || frameOf(known)?.entry !== entry);
}

/** Notes that an error leaves this context. */
export function noteThrown(error: unknown, context: Context): void {
  if (typeof error !== 'object' || error === null) return;
  if (isNews(context, thrown.origins.get(error))) thrown.origins.set(error, context);
}

/** The same where the error is not at hand. If nothing catches it, Node reports it before the next microtask. */
export function noteUnwinding(context: Context): void {
  if (!isNews(context, thrown.unwinding)) return;
  thrown.unwinding = context;
  void Promise.resolve().then(() => (thrown.unwinding = undefined));
}

export const contextThatThrew = (error: unknown): Context | undefined =>
  thrown.origins.get(error as object) ?? thrown.unwinding;
