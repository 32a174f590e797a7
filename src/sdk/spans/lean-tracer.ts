import {
  context as contextApi,
  INVALID_TRACEID,
  isSpanContextValid,
  ROOT_CONTEXT,
  SpanKind,
  trace,
  TraceFlags,
} from '@opentelemetry/api';
import type { Context, HrTime, Span, SpanOptions, Tracer } from '@opentelemetry/api';
import { activeContext } from '../../context/active.js';
import { spanOf } from '../../context/frame.js';
import { isUntraced } from '../../context/untraced.js';
import otel from '../otel/otel-packages.cjs';
import { newSpanId, newTraceId } from './ids.js';
import { LeanSpan, type SdkSpan, type SpanHost } from './lean-span.js';
import { NOT_RECORD, type Sampling } from './sampling.js';

const NO_OPTIONS: SpanOptions = {};
const NO_ATTRIBUTES = {};
const NO_LINKS: [] = [];

/** The tracer of a provider that is registered nowhere and has no processors. */
let storeTracer: Tracer | undefined;

function createStore(startTime: HrTime): SdkSpan {
  const { AlwaysOnSampler, TracerProvider } = otel.sdkTrace();
  storeTracer ??= new TracerProvider({ sampler: new AlwaysOnSampler() }).getTracer('store');
  return storeTracer.startSpan('', { startTime }, ROOT_CONTEXT) as SdkSpan;
}

function isUnsampled(span: Span): boolean {
  const { traceFlags, traceId } = span.spanContext();
  return !(traceFlags & TraceFlags.SAMPLED) && traceId !== INVALID_TRACEID && !span.isRecording();
}

/**
 * Starts lean spans in place of the SDK's, which prepares attributes, links and self-metrics even before it asks the
 * sampler. It serves only while the SDK has nothing of the application's to apply: no sampler, processor, limit or ids.
 */
export class LeanTracer implements Tracer {
  private readonly stock: Tracer;
  private readonly host: SpanHost;
  private readonly sampling: NonNullable<Sampling['builtIn']>;

  constructor(stock: Tracer, host: Omit<SpanHost, 'createStore'>, sampling: NonNullable<Sampling['builtIn']>) {
    this.stock = stock;
    this.host = { ...host, createStore };
    this.sampling = sampling;
  }

  startSpan(name: string, options: SpanOptions = NO_OPTIONS, context: Context = activeContext()): Span {
    const { root, followsParent, recordsAll } = this.sampling;
    const isUnusual = options.root || options.links || options.startTime !== undefined;
    if (isUnusual || isUntraced(context)) return this.stock.startSpan(name, options, context);
    const parentSpan = spanOf(context);
    // Inside an unsampled trace a new span id would never be exported, so a local parent's stands in.
    const mayShareId = followsParent && !recordsAll && options.kind === undefined;
    if (parentSpan && mayShareId && isUnsampled(parentSpan)) return parentSpan;
    let parent = parentSpan?.spanContext();
    if (parent && !(parentSpan instanceof LeanSpan) && !isSpanContextValid(parent)) parent = undefined;
    const { kind = SpanKind.INTERNAL, attributes } = options;
    const traceId = parent?.traceId ?? newTraceId();
    const isSampled =
      parent && followsParent
        ? (parent.traceFlags & TraceFlags.SAMPLED) !== 0
        : root.shouldSample(context, traceId, name, kind, NO_ATTRIBUTES, NO_LINKS).decision !== NOT_RECORD;
    const traceFlags = isSampled ? TraceFlags.SAMPLED : TraceFlags.NONE;
    const ids = { traceId, spanId: newSpanId(), traceFlags, traceState: parent?.traceState };
    if (!isSampled && !recordsAll) return trace.wrapSpanContext(ids);
    const span = new LeanSpan(this.host, name, kind, ids, parent);
    span.open = this.host.started(span, context);
    return attributes ? span.setAttributes(attributes) : span;
  }

  startActiveSpan<F extends (span: Span) => unknown>(name: string, ...rest: unknown[]): ReturnType<F> {
    const fn = rest.pop() as (span: Span) => ReturnType<F>;
    const [options, context = activeContext()] = rest as [SpanOptions?, Context?];
    const span = this.startSpan(name, options, context);
    return contextApi.with(trace.setSpan(context, span), fn, undefined, span);
  }
}
