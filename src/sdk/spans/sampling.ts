import { INVALID_TRACEID, isSpanContextValid, ROOT_CONTEXT, SpanKind, trace, TraceFlags } from '@opentelemetry/api';
import type { Context, Span, SpanContext, SpanOptions, Tracer } from '@opentelemetry/api';
import type { IdGenerator, Sampler } from '@opentelemetry/sdk-trace';
import { spanOf } from '../../context/frame.js';
import { isUntraced } from '../../context/untraced.js';
import type { SpanStarter } from '../../trace/tracer.js';
import type { SamplerName, TelemetryConfig } from '../options.js';
import otel from '../otel-packages.cjs';
import { newSpanId, newTraceId } from './ids.js';
import { LeanSpan, type SpanHost } from './lean-span.js';

export interface Sampling {
  sampler: Sampler;
  idGenerator: IdGenerator;
  /** Puts shortcuts in front of the SDK's tracer: for unsampled spans, and with a host for sampled ones too. */
  shortcut(tracer: Tracer, host: Omit<SpanHost, 'replace'> | undefined): SpanStarter;
}

function rootSampler(name: SamplerName, ratio: number): Sampler {
  const { AlwaysOffSampler, AlwaysOnSampler, TraceIdRatioBasedSampler } = otel.sdkTrace();
  const share = name.endsWith('traceidratio') ? ratio : Number(name.endsWith('always_on'));
  if (share === 1) return new AlwaysOnSampler();
  return share === 0 ? new AlwaysOffSampler() : new TraceIdRatioBasedSampler(share);
}

function isUnsampled(span: Span): boolean {
  const { traceFlags, traceId } = span.spanContext();
  return !(traceFlags & TraceFlags.SAMPLED) && traceId !== INVALID_TRACEID && !span.isRecording();
}

const NO_ATTRIBUTES = {};
const NO_LINKS: [] = [];

/**
 * The SDK's tracer prepares attributes, links and self-metrics before it asks the sampler. The built-in samplers
 * look at nothing but the parent and the trace id, so they can be asked first. A custom one gets no shortcut.
 */
export function createSampling({ sampler, sampleRatio }: TelemetryConfig): Sampling {
  /** The ids of a span that has been judged already, while the SDK's tracer starts it. */
  let chosen: SpanContext | undefined;
  let chosenTraceId: string | undefined;
  const idGenerator: IdGenerator = {
    generateSpanId() {
      const id = chosen?.spanId ?? newSpanId();
      // The tracer asks for this first. They are used up at once, since a span processor may start spans of its own.
      chosenTraceId = chosen?.traceId;
      chosen = undefined;
      return id;
    },
    generateTraceId: () => chosenTraceId ?? newTraceId(),
  };
  if (typeof sampler !== 'string') return { sampler, idGenerator, shortcut: (tracer) => tracer };

  const { ParentBasedSampler, SamplingDecision } = otel.sdkTrace();
  const { NOT_RECORD } = SamplingDecision;
  const root = rootSampler(sampler, sampleRatio);
  const followsParent = sampler.startsWith('parentbased');

  function shortcut(tracer: Tracer, given: Parameters<Sampling['shortcut']>[1]): SpanStarter {
    function startAs(ids: SpanContext, name: string, options: SpanOptions, context: Context): Span {
      chosen = ids;
      return tracer.startSpan(name, options, context);
    }

    const host: SpanHost | undefined = given && {
      ...given,
      replace(span) {
        const { name, kind, attributes, startTime, parentSpanContext: parent } = span;
        const context = parent ? trace.setSpanContext(ROOT_CONTEXT, parent) : ROOT_CONTEXT;
        return startAs(span.spanContext(), name, { kind, startTime }, context).setAttributes(attributes);
      },
    };

    function startSpan(name: string, options: SpanOptions, context: Context): Span {
      const parentSpan = spanOf(context);
      // Inside an unsampled trace a new span id would never be exported, so a local parent's stands in.
      if (parentSpan && followsParent && options.kind === undefined && isUnsampled(parentSpan)) return parentSpan;
      if (isUntraced(context)) return tracer.startSpan(name, options, context);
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
      if (!isSampled) return trace.wrapSpanContext(ids);
      if (host === undefined) return startAs(ids, name, options, context);
      const span = new LeanSpan(host, name, kind, ids, parent);
      return attributes ? span.setAttributes(attributes) : span;
    }
    return { startSpan };
  }

  return { sampler: followsParent ? new ParentBasedSampler({ root }) : root, idGenerator, shortcut };
}
