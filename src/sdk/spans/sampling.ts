import { INVALID_SPAN_CONTEXT, isSpanContextValid, TraceFlags } from '@opentelemetry/api';
import type { Sampler, SamplingDecision } from '@opentelemetry/sdk-trace';
import { spanOf } from '../../context/frame.js';
import type { SamplerName, TelemetryConfig } from '../config/options.js';
import otel from '../otel/otel-packages.cjs';
import { recordsUnsampled } from '../config/settings.js';
import { TraceLimit } from './trace-limit.js';

export const NOT_RECORD = 0 as SamplingDecision.NOT_RECORD;
const RECORD = 1 as SamplingDecision.RECORD;
const SAMPLED = 2 as SamplingDecision.RECORD_AND_SAMPLED;

export interface Sampling {
  sampler: Sampler;
  /** Set for a built-in sampler, which looks at nothing but the parent and the trace id. */
  builtIn?: { root: Sampler; followsParent: boolean; recordsAll: boolean };
}

function rootSampler(name: SamplerName, ratio: number): Sampler {
  const { AlwaysOffSampler, AlwaysOnSampler, TraceIdRatioBasedSampler } = otel.sdkTrace();
  const share = name.endsWith('traceidratio') ? ratio : Number(name.endsWith('always_on'));
  if (share === 1) return new AlwaysOnSampler();
  return share === 0 ? new AlwaysOffSampler() : new TraceIdRatioBasedSampler(share);
}

type SamplerArguments = Parameters<Sampler['shouldSample']>;

/** A sampler that has the last word on each decision of another. */
const revised = (
  sampler: Sampler,
  revise: (given: SamplingDecision, args: SamplerArguments) => SamplingDecision,
): Sampler => ({
  shouldSample(...args) {
    const result = sampler.shouldSample(...args);
    return { ...result, decision: revise(result.decision, args) };
  },
  toString: () => sampler.toString(),
});

/** Only the start of a trace is limited. To leave out a part of one that another service has sampled would break it. */
function limited(sampler: Sampler, perSecond: number): Sampler {
  const limit = new TraceLimit(perSecond);
  return revised(sampler, (decision, [context, traceId]) => {
    const parent = spanOf(context)?.spanContext() ?? INVALID_SPAN_CONTEXT;
    if (decision !== SAMPLED) return decision;
    if (!isSpanContextValid(parent)) return limit.admits(traceId) ? SAMPLED : NOT_RECORD;
    // A sampler that ignores the parent would sample the rest of a trace whose start was refused.
    return parent.isRemote || parent.traceFlags & TraceFlags.SAMPLED ? SAMPLED : NOT_RECORD;
  });
}

export function createSampling(config: TelemetryConfig): Sampling {
  const { sampler, sampleRatio, maxTracesPerSecond } = config;
  const recordsAll = recordsUnsampled(config);
  const chosen = typeof sampler === 'string' ? rootSampler(sampler, sampleRatio) : sampler;
  const root = maxTracesPerSecond === undefined ? chosen : limited(chosen, maxTracesPerSecond);
  const followsParent = typeof sampler === 'string' && sampler.startsWith('parentbased');
  const whole = followsParent ? new (otel.sdkTrace().ParentBasedSampler)({ root }) : root;
  return {
    sampler: recordsAll ? revised(whole, (decision) => (decision === NOT_RECORD ? RECORD : decision)) : whole,
    ...(typeof sampler === 'string' && { builtIn: { root, followsParent, recordsAll } }),
  };
}
