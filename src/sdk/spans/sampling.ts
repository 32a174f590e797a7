import type { Sampler } from '@opentelemetry/sdk-trace';
import type { SamplerName, TelemetryConfig } from '../options.js';
import otel from '../otel-packages.cjs';

export interface Sampling {
  sampler: Sampler;
  /** Set for a built-in sampler, which looks at nothing but the parent and the trace id. */
  builtIn?: { root: Sampler; followsParent: boolean };
}

function rootSampler(name: SamplerName, ratio: number): Sampler {
  const { AlwaysOffSampler, AlwaysOnSampler, TraceIdRatioBasedSampler } = otel.sdkTrace();
  const share = name.endsWith('traceidratio') ? ratio : Number(name.endsWith('always_on'));
  if (share === 1) return new AlwaysOnSampler();
  return share === 0 ? new AlwaysOffSampler() : new TraceIdRatioBasedSampler(share);
}

export function createSampling({ sampler, sampleRatio }: TelemetryConfig): Sampling {
  if (typeof sampler !== 'string') return { sampler };
  const root = rootSampler(sampler, sampleRatio);
  const followsParent = sampler.startsWith('parentbased');
  return {
    sampler: followsParent ? new (otel.sdkTrace().ParentBasedSampler)({ root }) : root,
    builtIn: { root, followsParent },
  };
}
