import type { ContextManager, MeterProvider, TextMapPropagator, TracerProvider } from '@opentelemetry/api';
import { keepFromJest } from '../process-wide.js';

interface OtelGlobals {
  context?: ContextManager;
  trace?: TracerProvider;
  propagation?: TextMapPropagator;
  metrics?: MeterProvider;
}

const KEY = Symbol.for('opentelemetry.js.api.1');
const NONE: OtelGlobals = {};
/** The API makes this object once and never replaces it. */
let found: OtelGlobals | undefined;

/**
 * What an SDK has registered with the OpenTelemetry API. The API's own getters hide whether anything is registered,
 * and compare versions on each call. Every 1.x copy of the API finds the others through this key.
 */
export function otelGlobals(): OtelGlobals {
  if (found !== undefined) return found;
  const registry = (globalThis as Record<symbol, OtelGlobals | undefined>)[KEY];
  return registry === undefined ? NONE : (found = keepFromJest(registry));
}
