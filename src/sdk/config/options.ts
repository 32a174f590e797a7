import type { ContextManager, TextMapPropagator } from '@opentelemetry/api';
import type { Duration } from '../../config/duration.js';
import type { EnvOptions } from '../../config/resolve.js';
import type { HttpConfig } from '../../http/settings.js';
import type { ExporterLike, IdGeneratorLike, InstrumentationLike, LogRecordProcessorLike } from './extension-points.js';
import type { MetricReaderLike, SamplerLike, SpanLimitsLike, SpanProcessorLike, ViewLike } from './extension-points.js';

export const SAMPLERS = [
  'always_on',
  'always_off',
  'traceidratio',
  'parentbased_always_on',
  'parentbased_always_off',
  'parentbased_traceidratio',
] as const;
export const DETECTORS = [
  'env',
  'host',
  'os',
  'process',
  'serviceinstance',
  'container',
  'alibaba',
  'aws',
  'azure',
  'gcp',
] as const;

export type SamplerName = (typeof SAMPLERS)[number];
export type DetectorName = (typeof DETECTORS)[number] | 'all' | 'none';
export type Protocol = 'http/json' | 'http/protobuf';
export type AttributeValue = string | number | boolean;

/** Gives the headers for one attempt to export. */
export type HeadersFunction = () => Readonly<Record<string, string>> | Promise<Readonly<Record<string, string>>>;

export interface TelemetryConfig extends HttpConfig {
  /** `false` starts nothing. `OTEL_SDK_DISABLED=true` has the same effect. Default `true`. */
  enabled: boolean;
  /** Default: the name in the application's package.json. */
  serviceName: string;
  /** Default: the version in the application's package.json. */
  serviceVersion: string | undefined;
  /** Becomes `deployment.environment.name`. Default: `NODE_ENV`. */
  environment: string | undefined;
  resourceAttributes: Readonly<Record<string, AttributeValue>>;
  /** Default none. The cloud ones call a metadata address, and run only when named. */
  resourceDetectors: readonly DetectorName[];
  /** Where spans go, and by default metrics. `otlp-stock` uses OpenTelemetry's own OTLP/HTTP exporters. Default `otlp-http`. */
  exporter: 'otlp-http' | 'otlp-grpc' | 'otlp-stock' | 'console' | 'none';
  /** The encoding of `otlp-http`. The default is `http/json`, and then protobuf if the receiver refuses that. */
  protocol: Protocol;
  /** The collector's base URL. Default `http://localhost:4318`, or port 4317 for gRPC. */
  endpoint: string;
  /** Sent with each export. For a token that expires, give `start()` a function, which is asked before each attempt. */
  headers: Readonly<Record<string, string>>;
  /** Default `none`. */
  compression: 'none' | 'gzip';
  /** Default `otlp`; `none` when `exporter` is `console` or `none`. */
  metricsExporter: readonly ('otlp' | 'prometheus' | 'console' | 'none')[];
  /**
   * `otlp` sends log lines to the collector as well as to their destination: spanlight's, and those of the
   * application's own pino, winston and bunyan. The default is `none`, or `otlp` when `captureConsole` is on.
   */
  logsExporter: 'otlp' | 'none';
  /**
   * Exports each call of `console.log`, `info`, `debug`, `warn` and `error` as a log record. What they print is unchanged.
   * @default false
   */
  captureConsole: boolean;
  /** Default `localhost`. */
  prometheusHost: string;
  /** Default 9464. */
  prometheusPort: number;
  /** `simple` sends each span as it ends. Default `batch`. */
  processor: 'batch' | 'simple';
  /** Spans that may wait for export; further ones are dropped and counted. Default 32,768. */
  maxQueueSize: number;
  /** Default 512. */
  maxBatchSize: number;
  /**
   * The most bytes that one export request may have, before compression. A span or log record that is larger alone has
   * its text cut.
   * @default 900000
   */
  maxRequestBytes: number;
  /** Milliseconds that a span waits for its batch to fill. Default 1 s. */
  batchDelay: number;
  /** Milliseconds for one attempt to export. Default 10 s. */
  exportTimeout: number;
  /** Milliseconds between metric exports. Default 15 s. */
  metricsInterval: number;
  /** Milliseconds that `flush()`, `shutdown()` and the last send at exit may take. Default 2 s. */
  shutdownTimeout: number;
  /** Flushes on SIGTERM and SIGINT. Default `true`. */
  handleSignals: boolean;
  /** Default `parentbased_traceidratio`. */
  sampler: SamplerName | SamplerLike;
  /** The share of traces that the ratio samplers keep. Default 1. */
  sampleRatio: number;
  /**
   * The most traces that this process samples in a second. It also limits the traces that the flight recorder keeps.
   * By default sampling has no limit, and 100 traces a second are kept.
   */
  maxTracesPerSecond: number | undefined;
  /**
   * Records the traces that are not sampled too, and exports one if anything in it fails or writes an error line.
   * @default false
   */
  keepErrors: boolean;
  /** Records the traces that are not sampled too, and exports one whose entry takes more than this many milliseconds. */
  keepSlowerThan: number | undefined;
  /**
   * Announces each kept trace through the default backend, and exports this process's part of those that others announce.
   * @default false
   */
  shareKeeps: boolean;
  /**
   * How many milliseconds a trace that was not sampled is held after its last span has ended.
   * @default 10000
   */
  keepWindow: number;
  /**
   * How many bytes of memory the held traces may take. Past that, the oldest are pushed out.
   * @default 33554432
   */
  keepMaxBytes: number;
  /**
   * Logs an uncaught error as a fatal line, and sends the spans that are still open when the process ends.
   * @default true
   */
  captureCrashes: boolean;
  /** Reports each time that the event loop is blocked for more than this many milliseconds. By default it is not watched. */
  blockThreshold: number | undefined;
  /** They see each span before its secrets are removed and before it is exported, so they can change what is sent. */
  spanProcessors: readonly SpanProcessorLike[];
  /** Gets the spans in batches, without their secrets. It replaces the default exporter, unless `exporter` is set too. */
  traceExporter: ExporterLike | undefined;
  /** They read all metrics, spanlight's included. They replace the default push, unless `metricsExporter` is set too. */
  metricReaders: readonly MetricReaderLike[];
  /** They change the name, buckets, attributes or aggregation of metrics, spanlight's included. */
  views: readonly ViewLike[];
  /** They get each log line and log record, without its secrets, before spanlight's own export does. */
  logRecordProcessors: readonly LogRecordProcessorLike[];
  /** Reads and writes the headers that carry a trace. The default is W3C Trace Context and Baggage, or `OTEL_PROPAGATORS`. */
  textMapPropagator: TextMapPropagator | undefined;
  /** Keeps the active context. The default is one that uses `AsyncLocalStorage`. */
  contextManager: ContextManager | undefined;
  /** Makes the ids of traces and spans. By default they are random. */
  idGenerator: IdGeneratorLike | undefined;
  /** The limits on a span's attributes, events and links. By default each count is 128, and text has no limit. */
  spanLimits: Readonly<SpanLimitsLike> | undefined;
  /**
   * Further values to hide in all text of spans, logs and fields: card numbers, email addresses, IP addresses, or what a
   * pattern of yours matches. By default none is hidden.
   * @example start({ mask: ['card', 'email', /ACCT-\d+/] });
   */
  mask: readonly ('card' | 'email' | 'ip' | RegExp)[];
  /**
   * Names that look like those of secrets, and whose values are to be kept all the same.
   * @example start({ allowNames: ['tokenBudget'] });
   */
  allowNames: readonly string[];
  /** More instrumentations: bundled ones by name, such as `'fs'`, or instances, which replace a bundled namesake. */
  instrumentations: readonly (string | InstrumentationLike)[];
  disabledInstrumentations: readonly string[];
  /** Event loop, heap, GC, CPU and memory metrics. Default `true`. */
  runtimeMetrics: boolean;
  /** Writes a CPU profile to `profileDir` every `profileDuration`. Default `false`. */
  profiling: boolean;
  /** Made if it is missing. Default `profiles`, in the working directory. */
  profileDir: string;
  /** Milliseconds that one profile covers. Default 1 min. */
  profileDuration: number;
  /** Milliseconds between samples of the stack. Default 10 ms. */
  profileSampleInterval: number;
  /** Profiles kept in `profileDir`, of all processes together. Default 60. */
  profileMaxFiles: number;
  /** Bytes of profiles kept in `profileDir`, of all processes together. Default 256 MiB. */
  profileMaxBytes: number;
}

type Durations =
  | 'batchDelay'
  | 'exportTimeout'
  | 'metricsInterval'
  | 'shutdownTimeout'
  | 'profileDuration'
  | 'profileSampleInterval'
  | 'keepSlowerThan'
  | 'keepWindow'
  | 'blockThreshold';
type OrOne<T> = T extends readonly (infer Item)[] ? T | Item : T;

/** What `start()` takes beside the type that the option resolves to. NodeSDK takes the last three in these forms. */
interface OtherForms {
  headers: HeadersFunction;
  instrumentations: readonly (string | InstrumentationLike | readonly InstrumentationLike[])[];
  textMapPropagator: null;
  contextManager: null;
}

export type TelemetryOptions = {
  [Name in keyof TelemetryConfig]?:
    | (Name extends Durations ? Duration : OrOne<TelemetryConfig[Name]>)
    | (Name extends keyof OtherForms ? OtherForms[Name] : never)
    | undefined;
} & EnvOptions;
