import type { Sampler } from '@opentelemetry/sdk-trace';
import type { TelemetryConfig } from './options.js';
import { otel } from './otel.js';

export function createSampler({ sampler, sampleRatio }: TelemetryConfig): Sampler {
  if (typeof sampler !== 'string') return sampler;
  const { AlwaysOffSampler, AlwaysOnSampler, ParentBasedSampler, TraceIdRatioBasedSampler } = otel('sdk-trace');
  const share = sampler.endsWith('traceidratio') ? sampleRatio : Number(sampler.endsWith('always_on'));
  const root =
    share === 1 ? new AlwaysOnSampler() : share === 0 ? new AlwaysOffSampler() : new TraceIdRatioBasedSampler(share);
  return sampler.startsWith('parentbased') ? new ParentBasedSampler({ root }) : root;
}

/** Whether the child of an unsampled span is never sampled. */
export function followsParent({ sampler }: TelemetryConfig): boolean {
  return typeof sampler === 'string' && (sampler.startsWith('parentbased') || sampler === 'always_off');
}
