import { createContextKey, ROOT_CONTEXT, type Context } from '@opentelemetry/api';
import { otelGlobals } from '../shared/otel/globals.js';
import { applyIn } from './active.js';

/** The key of `suppressTracing` in @opentelemetry/core. */
const SUPPRESS_KEY = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

/** A context in which the SDK starts no spans. */
export const UNTRACED: Context = ROOT_CONTEXT.setValue(SUPPRESS_KEY, true);

/** As `UNTRACED`, until `period.isOver`. Work that outlives the period is then traced again. */
export function untracedDuring(period: { isOver: boolean }, rest: Context = ROOT_CONTEXT): Context {
  const derived = (key: symbol, next: Context): Context => (key === SUPPRESS_KEY ? next : untracedDuring(period, next));
  return {
    getValue: (key) => (key === SUPPRESS_KEY && !period.isOver ? true : rest.getValue(key)),
    setValue: (key, value) => derived(key, rest.setValue(key, value)),
    deleteValue: (key) => derived(key, rest.deleteValue(key)),
  };
}

export function isUntraced(context: Context): boolean {
  return context.getValue(SUPPRESS_KEY) === true;
}

/** Calls `fn` so that it makes no spans. With no SDK there are none, and Node is spared its async hooks. */
export function applyUntraced<Result>(fn: (...args: never[]) => Result, self?: unknown, args: unknown[] = []): Result {
  return otelGlobals().context === undefined
    ? (Reflect.apply(fn, self, args) as Result)
    : applyIn(UNTRACED, fn, self, args);
}
