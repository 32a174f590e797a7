import { SpanStatusCode, TraceFlags } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import type { ReadableSpan, Span, SpanProcessor } from '@opentelemetry/sdk-trace';
import { toMilliseconds } from '../../shared/hr-time.js';
import { redactQuery, redactUrls } from '../../shared/secrets.js';
import { spanEncoder } from '../otlp/encode.js';
import { OtlpExporter } from '../otlp/exporter.js';
import { resolveTarget } from '../otlp/target.js';
import { standardExporters, type Settings } from '../settings.js';
import { standard } from '../standard-env.js';
import { BatchQueue } from './batch-queue.js';

/** One JSON line a span, so that it can share stdout with JSON logs. */
function printSpan(span: ReadableSpan): void {
  const { traceId, spanId } = span.spanContext();
  const line = {
    span: span.name,
    trace_id: traceId,
    span_id: spanId,
    parent_id: span.parentSpanContext?.spanId,
    time: new Date(toMilliseconds(span.startTime)).toISOString(),
    duration_ms: toMilliseconds(span.duration),
    status: span.status.code === SpanStatusCode.ERROR ? 'error' : 'ok',
    attributes: span.attributes,
    events: span.events.map(({ name, attributes }) => ({ name, attributes })),
  };
  console.log('%j', line);
}

/** The stock client instrumentations know only a few secret query parameters, or none. */
function redactClientUrl(span: Span): void {
  const { 'url.full': full, 'url.query': query } = span.attributes;
  if (typeof full === 'string') span.setAttribute('url.full', redactUrls(full));
  if (typeof query === 'string') span.setAttribute('url.query', redactQuery(query));
}

export function createTraceExport(
  settings: Settings,
  resource: Resource,
): { processor: SpanProcessor; queue: BatchQueue<ReadableSpan> | undefined } {
  const { config, given, env } = settings;
  const listed = given.has('exporter') ? [] : (standard(env, standardExporters, 'OTEL_TRACES_EXPORTER') ?? []);
  const prints = config.exporter === 'console' || (config.exporter !== 'none' && listed.includes('console'));
  let queue: BatchQueue<ReadableSpan> | undefined;
  if (config.exporter.startsWith('otlp')) {
    const target = resolveTarget(settings, 'traces');
    const limits = config.processor === 'simple' ? { ...config, maxBatchSize: 1 } : config;
    queue = new BatchQueue('traces', limits, new OtlpExporter(target, spanEncoder(target), resource));
  }
  const processor: SpanProcessor = {
    onStart: redactClientUrl,
    onEnd(span) {
      if (!(span.spanContext().traceFlags & TraceFlags.SAMPLED)) return;
      queue?.add(span);
      if (prints) printSpan(span);
    },
    forceFlush: async () => queue?.flush(),
    shutdown: () => Promise.resolve(),
  };
  return { processor, queue };
}
