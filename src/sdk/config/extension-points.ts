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

/** A SpanExporter. */
export interface ExporterLike {
  export(items: never, done: (result: { code: number; error?: Error }) => void): unknown;
  forceFlush?(): Promise<void>;
  shutdown(): Promise<void>;
}

export interface MetricReaderLike {
  setMetricProducer(producer: never): void;
  forceFlush(): Promise<void>;
  shutdown(): Promise<void>;
}

/** The options of a view. The first six choose the instruments, and the others say what becomes of them. */
export interface ViewLike {
  instrumentName?: string;
  instrumentType?: string;
  instrumentUnit?: string;
  meterName?: string;
  meterVersion?: string;
  meterSchemaUrl?: string;
  name?: string;
  description?: string;
  aggregation?: { type: number; options?: object };
  attributesProcessors?: readonly object[];
  aggregationCardinalityLimit?: number;
}

export interface LogRecordProcessorLike {
  onEmit(record: never, context?: Context): void;
  forceFlush(): Promise<void>;
  shutdown(): Promise<void>;
}

export interface IdGeneratorLike {
  generateTraceId(): string;
  generateSpanId(): string;
}

export interface SpanLimitsLike {
  attributeValueLengthLimit?: number;
  attributeCountLimit?: number;
  linkCountLimit?: number;
  eventCountLimit?: number;
  attributePerEventCountLimit?: number;
  attributePerLinkCountLimit?: number;
}
