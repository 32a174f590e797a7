import { SpanKind, SpanStatusCode, type Attributes } from '@opentelemetry/api';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import { allMetrics } from '../metrics/registry.js';
import { toMilliseconds } from '../shared/data/hr-time.js';

export interface CapturedSpan {
  name: string;
  kind: 'internal' | 'server' | 'client' | 'producer' | 'consumer';
  traceId: string;
  spanId: string;
  parentSpanId: string | undefined;
  status: 'unset' | 'ok' | 'error';
  attributes: Attributes;
  events: { name: string; attributes: Attributes }[];
  durationMs: number;
}

export interface CapturedMetric {
  /** The OpenTelemetry name, such as `spanlight.operation.duration`. */
  name: string;
  attributes: Attributes;
  /** The value of a counter or gauge; the sum of a histogram. */
  value: number;
  /** Histograms only: how many values were recorded. */
  count?: number;
}

export function toCapturedSpan(span: ReadableSpan): CapturedSpan {
  const { traceId, spanId } = span.spanContext();
  return {
    name: span.name,
    kind: SpanKind[span.kind].toLowerCase() as CapturedSpan['kind'],
    traceId,
    spanId,
    parentSpanId: span.parentSpanContext?.spanId,
    status: SpanStatusCode[span.status.code].toLowerCase() as CapturedSpan['status'],
    attributes: { ...span.attributes },
    events: span.events.map(({ name, attributes }) => ({ name, attributes: { ...attributes } })),
    durationMs: toMilliseconds(span.duration),
  };
}

export function currentMetrics(): CapturedMetric[] {
  return allMetrics().flatMap((metric) =>
    metric.used().map((series) => ({
      name: metric.definition.name,
      attributes: { ...series.attributes },
      ...('counts' in series
        ? { value: series.sum, count: series.counts.reduce((a, b) => a + b) }
        : { value: series.value }),
    })),
  );
}
