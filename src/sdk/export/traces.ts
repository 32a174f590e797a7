// span ends → the application's processors → keep, hold or drop → secrets removed → queue → encode and send, or its exporter
import { SpanStatusCode, TraceFlags, type Context } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import type { ReadableSpan, Span, SpanProcessor } from '@opentelemetry/sdk-trace';
import { frameOf } from '../../context/frame.js';
import { progress } from '../../context/progress.js';
import { countDropped } from '../../metrics/dropped.js';
import { errorMessage } from '../../shared/error-details.js';
import { toMilliseconds } from '../../shared/data/hr-time.js';
import { withoutConsoleCapture } from '../../shared/runtime/own-output.js';
import { redactQuery, redactUrls } from '../../shared/secrets/redact-urls.js';
import { warnOnce } from '../../shared/warn.js';
import { spanMessage } from '../encoding/messages.js';
import type { ExporterLike } from '../config/extension-points.js';
import { OtlpExporter } from '../otlp/exporter.js';
import { FlightRecorder } from '../recorder/flight-recorder.js';
import { recordsUnsampled, standardExporters, type Settings } from '../config/settings.js';
import type { SdkSpan, SpanHost } from '../spans/lean-span.js';
import { OpenSpans, type OpenSpan } from '../spans/open-spans.js';
import { BatchQueue, type QueueLimits } from './batch-queue.js';
import { cleanSpan } from './clean.js';
import { exportThrough, portable } from './foreign-exporter.js';
import { guarded } from './guarded-processors.js';
import type { Pipeline } from './pipeline.js';
import { SpanGroups, suitsGroups } from './span-groups.js';
import { stockTraceExporter } from './stock-exporters.js';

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

/** The stock client instrumentations know only a few secret query parameters, and every processor sees the URL. */
function redactClientUrl(span: Span): void {
  const { 'url.full': full, 'url.query': query } = span.attributes;
  if (typeof full === 'string') span.setAttribute('url.full', redactUrls(full));
  if (typeof query === 'string') span.setAttribute('url.query', redactQuery(query));
}

interface SpanSink {
  pipeline?: Pipeline;
  add(span: ReadableSpan): void;
  shutdown?(): Promise<void>;
}

function otlpSink(settings: Settings, resource: Resource, limits: QueueLimits): SpanSink {
  const exporter = new OtlpExporter(settings, 'traces', resource);
  const queue = new BatchQueue('traces', limits, exporter);
  function add(span: ReadableSpan): void {
    if (queue.admits()) queue.add(exporter.encodeToFit(span.instrumentationScope, spanMessage(span)));
  }
  return { pipeline: queue, add };
}

/** A plain copy for an exporter, which may keep it, spread it or turn it into JSON. */
function portableSpan(span: ReadableSpan): ReadableSpan {
  const { kind, parentSpanContext, startTime, endTime, duration, ended, status, resource, instrumentationScope } = span;
  const { droppedAttributesCount, droppedEventsCount, droppedLinksCount } = span;
  const ids = span.spanContext();
  return {
    ...{ kind, parentSpanContext, startTime, endTime, duration, ended, resource, instrumentationScope },
    ...{ droppedAttributesCount, droppedEventsCount, droppedLinksCount },
    name: String(span.name).toWellFormed(),
    spanContext: () => ids,
    status: status.message === undefined ? status : { ...status, message: status.message.toWellFormed() },
    attributes: portable(span.attributes),
    events: span.events.map((each) => ({
      ...each,
      name: String(each.name).toWellFormed(),
      attributes: portable(each.attributes),
    })),
    links: span.links.map((each) => ({ ...each, attributes: portable(each.attributes) })),
  };
}

function foreignSink(exporter: ExporterLike, { config }: Settings, resource: Resource, limits: QueueLimits): SpanSink {
  const queue = new BatchQueue<ReadableSpan>('traces', limits, {
    // The specification promises an exporter one call at a time.
    concurrency: 1,
    maxBatchBytes: Infinity,
    sizeOf: () => 0,
    async export(spans) {
      if (resource.asyncAttributesPending) await resource.waitForAsyncAttributes?.().catch(() => undefined);
      await exportThrough(exporter, 'traces', [...spans], { items: spans.length, timeout: config.exportTimeout });
    },
    close: (unsent) => void (unsent > 0 && warnOnce(`${unsent} spans were still waiting when shutdownTimeout was up.`)),
  });
  const pipeline: Pipeline = {
    flush: () => queue.flush().then(() => exporter.forceFlush?.()),
    reportUnsent: () => queue.reportUnsent(),
    close: () => queue.close(),
  };
  return {
    pipeline,
    add: (span) => void (queue.admits() && queue.add(portableSpan(span))),
    shutdown: () => exporter.shutdown(),
  };
}

function sinksOf(settings: Settings, resource: Resource): SpanSink[] {
  const { config, given, env } = settings;
  const limits = config.processor === 'simple' ? { ...config, maxBatchSize: 1 } : config;
  const sinks = config.traceExporter ? [foreignSink(config.traceExporter, settings, resource, limits)] : [];
  // As in NodeSDK, the application's exporter takes the place of the default one.
  if (config.traceExporter && !given.has('exporter')) return sinks;
  if (config.exporter === 'otlp-stock')
    sinks.push(foreignSink(stockTraceExporter(settings), settings, resource, limits));
  else if (config.exporter.startsWith('otlp')) sinks.push(otlpSink(settings, resource, limits));
  const listed = given.has('exporter') ? [] : (standardExporters(env, 'OTEL_TRACES_EXPORTER') ?? []);
  if (config.exporter === 'console' || (config.exporter !== 'none' && listed.includes('console')))
    sinks.push({ add: printSpan });
  return sinks;
}

/** `started` and `ended` take the spans that no processor needs to see. */
export interface TraceExport extends Pick<SpanHost, 'started' | 'ended'> {
  /** In the order in which the SDK must call them. */
  processors: SpanProcessor[];
  pipelines: Pipeline[];
  recorder: FlightRecorder | undefined;
  openSpans: OpenSpans | undefined;
}

const isSampled = (span: ReadableSpan): boolean => (span.spanContext().traceFlags & TraceFlags.SAMPLED) !== 0;

function reportLoss(error: unknown): void {
  countDropped('traces', 'export_failed', 1);
  warnOnce(`a span could not be exported: ${errorMessage(error)}`, 'span export');
}

export function createTraceExport(settings: Settings, resource: Resource): TraceExport {
  const { config } = settings;
  const sinks = sinksOf(settings, resource);
  const own = config.spanProcessors.map((each) => guarded(each as SpanProcessor, 'a sampler or span processor'));
  // The application's processors and exporters get each span clean and at once.
  const isOwnExportAlone = own.length === 0 && sinks.length === 1 && sinks[0]?.pipeline?.takeUnsent !== undefined;
  const groups =
    isOwnExportAlone && config.processor !== 'simple' && suitsGroups(config)
      ? new SpanGroups(cleanAndQueue, config.maxBatchSize)
      : undefined;
  const send = groups ? (span: ReadableSpan): void => groups.add(span) : cleanAndQueue;
  const pipelines = sinks.flatMap(({ pipeline }) => (pipeline ? (groups?.before(pipeline) ?? pipeline) : []));
  const recorder = recordsUnsampled(config) ? new FlightRecorder(config, send) : undefined;
  const openSpans = config.captureCrashes ? new OpenSpans() : undefined;

  function cleanAndQueue(span: ReadableSpan): void {
    if (sinks.length === 0 && own.length === 0) return;
    try {
      cleanSpan(span);
      for (const sink of sinks) sink.add(span);
    } catch (error) {
      reportLoss(error);
    }
  }

  function started(span: SdkSpan, parent: Context): OpenSpan | undefined {
    progress.note?.(frameOf(parent));
    if (recorder !== undefined && !isSampled(span)) recorder.started(span, parent);
    return openSpans?.add(span);
  }

  function ended(span: SdkSpan, open: OpenSpan | undefined): void {
    if (open !== undefined) openSpans?.remove(open);
    if (isSampled(span)) return send(span);
    try {
      // A processor may have held on to the span. Otherwise its secrets can wait until it is kept, which few are.
      if (own.length > 0) cleanSpan(span);
      recorder?.ended(span);
    } catch (error) {
      reportLoss(error);
    }
  }

  const stockOpen = new WeakMap<object, OpenSpan | undefined>();
  const idle = { onStart() {}, onEnd() {}, forceFlush: () => Promise.resolve(), shutdown: () => Promise.resolve() };
  const last: SpanProcessor = {
    onStart: (span, parent) => void stockOpen.set(span, started(span, parent)),
    onEnd: (span) => ended(span as SdkSpan, stockOpen.get(span)),
    forceFlush: async () => void (await Promise.all(pipelines.map((each) => each.flush()))),
    shutdown: async () => void (await Promise.all(sinks.map(async (each) => each.shutdown?.()))),
  };
  const processors = own.length > 0 ? [{ ...idle, onStart: redactClientUrl }, ...own, last] : [last];
  return { processors, started, ended, pipelines, recorder, openSpans };
}
