// The OpenTelemetry objects that start() accepts, by shape, so that those of either release line fit.
import type { Context, MeterProvider, TracerProvider } from '@opentelemetry/api';

export interface SamplerLike {
  shouldSample(context: Context, ...rest: never[]): { decision: number };
}

export interface SpanProcessorLike {
  onStart(span: never, parentContext: Context): void;
  onEnd(span: never): void;
  forceFlush(): Promise<void>;
  shutdown(): Promise<void>;
}

export interface InstrumentationLike {
  readonly instrumentationName: string;
  enable(): void;
  disable(): void;
  setTracerProvider(provider: TracerProvider): void;
  setMeterProvider(provider: MeterProvider): void;
}
