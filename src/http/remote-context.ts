import type { IncomingHttpHeaders } from 'node:http';
import { propagation, ROOT_CONTEXT, SpanKind } from '@opentelemetry/api';
import type { Attributes, Context, TextMapPropagator } from '@opentelemetry/api';
import { requestIdFor } from '../context/entry.js';
import { spanOf } from '../context/frame.js';
import { otelGlobals } from '../shared/otel/globals.js';
import type { Origin } from '../trace/origin.js';
import type { HttpConfig } from './settings.js';

let known: { propagator: TextMapPropagator | undefined; isW3c: boolean } | undefined;

/** The caller's trace and baggage. Under the default propagators, a request without their headers needs no look. */
function remoteContext(headers: IncomingHttpHeaders): Context {
  const propagator = otelGlobals().propagation;
  if (known === undefined || known.propagator !== propagator)
    known = { propagator, isW3c: propagation.fields().toSorted().join() === 'baggage,traceparent,tracestate' };
  const isBare = known.isW3c && headers['traceparent'] === undefined && headers['baggage'] === undefined;
  return isBare ? ROOT_CONTEXT : propagation.extract(ROOT_CONTEXT, headers);
}

/** Where an incoming request stands in a trace. A caller that is not trusted becomes a link instead of the parent. */
export function incomingOrigin(
  headers: IncomingHttpHeaders,
  attributes: Attributes,
  config: HttpConfig,
): Origin & { entry: NonNullable<Origin['entry']> } {
  const remote = remoteContext(headers);
  const requestId = config.requestId ? requestIdFor(headers) : undefined;
  const options = { kind: SpanKind.SERVER, attributes };
  if (config.trustIncomingTrace) return { options, entry: { context: remote, requestId } };
  const caller = spanOf(remote)?.spanContext();
  const linked = caller ? { ...options, links: [{ context: caller }] } : options;
  return { options: linked, entry: { context: ROOT_CONTEXT, requestId } };
}
