import { createContextKey, ROOT_CONTEXT, type Context } from '@opentelemetry/api';

/** The key of `suppressTracing` in @opentelemetry/core. */
const SUPPRESS_KEY = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

/** A context in which the SDK starts no spans. */
export const UNTRACED: Context = ROOT_CONTEXT.setValue(SUPPRESS_KEY, true);

export function isUntraced(context: Context): boolean {
  return context.getValue(SUPPRESS_KEY) === true;
}
