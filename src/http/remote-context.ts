import type { IncomingHttpHeaders } from 'node:http';
import { propagation, ROOT_CONTEXT, type Context, type TextMapPropagator } from '@opentelemetry/api';
import { otelGlobals } from '../shared/otel-globals.js';

let known: { propagator: TextMapPropagator | undefined; isW3c: boolean } | undefined;

/** The caller's trace and baggage. Under the default propagators, a request without their headers needs no look. */
export function remoteContext(headers: IncomingHttpHeaders): Context {
  const propagator = otelGlobals().propagation;
  if (known === undefined || known.propagator !== propagator)
    known = { propagator, isW3c: propagation.fields().toSorted().join() === 'baggage,traceparent,tracestate' };
  const isBare = known.isW3c && headers['traceparent'] === undefined && headers['baggage'] === undefined;
  return isBare ? ROOT_CONTEXT : propagation.extract(ROOT_CONTEXT, headers);
}
