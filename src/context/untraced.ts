import { createContextKey, ROOT_CONTEXT, type Context } from '@opentelemetry/api';

/** A context in which the SDK starts no spans. The key is that of `suppressTracing` in @opentelemetry/core. */
export const UNTRACED: Context = ROOT_CONTEXT.setValue(
  createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING'),
  true,
);
