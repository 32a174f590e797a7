import { INVALID_TRACEID, SpanKind, trace, TraceFlags } from '@opentelemetry/api';
import type { Context, Span, SpanOptions, Tracer } from '@opentelemetry/api';
import type { IdGenerator, Sampler } from '@opentelemetry/sdk-trace';
import { spanOf } from '../context/frame.js';
import { isUntraced } from '../context/untraced.js';
import type { SpanStarter } from '../trace/tracer.js';
import { newSpanId, newTraceId } from './ids.js';
import type { SamplerName, TelemetryConfig } from './options.js';
import { otel } from './otel.js';

export interface Sampling {
  sampler: Sampler;
  idGenerator: IdGenerator;
  /** Puts shortcuts for unsampled spans in front of the SDK's tracer. */
  shortcut(tracer: Tracer): SpanStarter;
}

function rootSampler(name: SamplerName, ratio: number): Sampler {
  const { AlwaysOffSampler, AlwaysOnSampler, TraceIdRatioBasedSampler } = otel('sdk-trace');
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
  /** The id that a root span was judged by, kept for the tracer's request that follows at once. */
  let judgedId: string | undefined;
  const idGenerator: IdGenerator = {
    generateSpanId: newSpanId,
    generateTraceId() {
      const id = judgedId ?? newTraceId();
      judgedId = undefined;
      return id;
    },
  };
  if (typeof sampler !== 'string') return { sampler, idGenerator, shortcut: (tracer) => tracer };

  const { ParentBasedSampler, SamplingDecision } = otel('sdk-trace');
  const { NOT_RECORD } = SamplingDecision;
  const root = rootSampler(sampler, sampleRatio);
  const followsParent = sampler.startsWith('parentbased');

  function startSpan(tracer: Tracer, name: string, options: SpanOptions, context: Context): Span {
    const parent = spanOf(context);
    if (parent !== undefined) {
      // Inside an unsampled trace a new span id would never be exported, so a local parent's stands in.
      const isReusable = followsParent && options.kind === undefined && isUnsampled(parent);
      return isReusable ? parent : tracer.startSpan(name, options, context);
    }
    if (isUntraced(context)) return tracer.startSpan(name, options, context);
    const traceId = newTraceId();
    if (root.shouldSample(context, traceId, name, SpanKind.INTERNAL, NO_ATTRIBUTES, NO_LINKS).decision === NOT_RECORD) {
      return trace.wrapSpanContext({ traceId, spanId: newSpanId(), traceFlags: TraceFlags.NONE });
    }
    judgedId = traceId;
    return tracer.startSpan(name, options, context);
  }

  return {
    sampler: followsParent ? new ParentBasedSampler({ root }) : root,
    idGenerator,
    shortcut: (tracer) => ({ startSpan: (name, options, context) => startSpan(tracer, name, options, context) }),
  };
}
