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
  /** The view selects the instruments that have this name, in which `*` matches any text. */
  instrumentName?: string;
  /** The view selects the instruments of this type, such as `InstrumentType.HISTOGRAM`. */
  instrumentType?: string;
  /** The view selects the instruments that have this unit. */
  instrumentUnit?: string;
  /** The view selects the instruments of the meter that has this name. spanlight's own meter is named `spanlight`. */
  meterName?: string;
  /** The view selects the instruments of meters that have this version. */
  meterVersion?: string;
  /** The view selects the instruments of meters that have this schema URL. */
  meterSchemaUrl?: string;
  /** The selected metric is exported under this name. The view then needs an `instrumentName` without `*`. */
  name?: string;
  /** The selected metrics are exported with this description. */
  description?: string;
  /** The selected metrics are aggregated in this way, for example into other buckets. */
  aggregation?: {
    /** The aggregation is of this `AggregationType`, from `@opentelemetry/sdk-metrics`. */
    type: number;
    /** The aggregation takes these settings, such as the `boundaries` of a histogram. */
    options?: object;
  };
  /** These OpenTelemetry processors filter or change the attributes of the selected metrics. */
  attributesProcessors?: readonly object[];
  /** Each selected metric keeps at most this many series. */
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
  /** The text of an attribute is cut to this many characters. Without a limit, it may have any length. */
  attributeValueLengthLimit?: number;
  /**
   * One span keeps at most this many attributes.
   * @default 128
   */
  attributeCountLimit?: number;
  /**
   * One span keeps at most this many links.
   * @default 128
   */
  linkCountLimit?: number;
  /**
   * One span keeps at most this many events.
   * @default 128
   */
  eventCountLimit?: number;
  /**
   * One event of a span keeps at most this many attributes.
   * @default 128
   */
  attributePerEventCountLimit?: number;
  /**
   * One link of a span keeps at most this many attributes.
   * @default 128
   */
  attributePerLinkCountLimit?: number;
}
