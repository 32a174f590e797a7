import { SpanStatusCode, TraceFlags } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import type { ReadableSpan, Span, SpanProcessor } from '@opentelemetry/sdk-trace';
import { countDropped } from '../../metrics/dropped.js';
import { errorMessage } from '../../shared/error-details.js';
import { toMilliseconds } from '../../shared/hr-time.js';
import { withoutConsoleCapture } from '../../shared/own-output.js';
import { redactQuery, redactUrls } from '../../shared/secrets.js';
import { warnOnce } from '../../shared/warn.js';
import { jsonSpanEncoder, protobufSpanEncoder } from '../otlp/encode.js';
import { OtlpExporter } from '../otlp/exporter.js';
import { SpanWriter } from '../otlp/span-json.js';
import { resolveTarget } from '../otlp/target.js';
import { standardExporters, type Settings } from '../settings.js';
import { standard } from '../standard-env.js';
import { BatchQueue } from './batch-queue.js';
import type { Pipeline } from './pipeline.js';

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
  withoutConsoleCapture(() => console.log('%j', line));
}

/** The stock client instrumentations know only a few secret query parameters, or none. */
function redactClientUrl(span: Span): void {
  const { 'url.full': full, 'url.query': query } = span.attributes;
  if (typeof full === 'string') span.setAttribute('url.full', redactUrls(full));
  if (typeof query === 'string') span.setAttribute('url.query', redactQuery(query));
}

export interface TraceExport {
  processor: SpanProcessor;
  ended: (span: ReadableSpan) => void;
  queue: Pipeline | undefined;
}

function createQueue(settings: Settings, resource: Resource): { queue: Pipeline; add: (span: ReadableSpan) => void } {
  const { config } = settings;
  const target = resolveTarget(settings, 'traces');
  const limits = config.processor === 'simple' ? { ...config, maxBatchSize: 1 } : config;
  if (target.protocol !== 'http/json') {
    const queue = new BatchQueue('traces', limits, new OtlpExporter(target, protobufSpanEncoder(), resource));
    return { queue, add: (span) => queue.add(span) };
  }
  const writer = new SpanWriter();
  const queue = new BatchQueue('traces', limits, new OtlpExporter(target, jsonSpanEncoder(writer, resource), resource));
  function add(span: ReadableSpan): void {
    try {
      // A dropped span among the queued ones would take up room in their block.
      if (queue.admits()) queue.add(writer.write(span));
    } catch (error) {
      countDropped('traces', 'export_failed', 1);
      warnOnce(`a span could not be encoded: ${errorMessage(error)}`, 'span encoding');
    }
  }
  return { queue, add };
}

export function createTraceExport(settings: Settings, resource: Resource): TraceExport {
  const { config, given, env } = settings;
  const listed = given.has('exporter') ? [] : (standard(env, standardExporters, 'OTEL_TRACES_EXPORTER') ?? []);
  const prints = config.exporter === 'console' || (config.exporter !== 'none' && listed.includes('console'));
  const { queue, add } = config.exporter.startsWith('otlp') ? createQueue(settings, resource) : {};
  function ended(span: ReadableSpan): void {
    if (!(span.spanContext().traceFlags & TraceFlags.SAMPLED)) return;
    add?.(span);
    if (prints) printSpan(span);
  }
  const processor: SpanProcessor = {
    onStart: redactClientUrl,
    onEnd: ended,
    forceFlush: async () => queue?.flush(),
    shutdown: () => Promise.resolve(),
  };
  return { processor, ended, queue };
}
