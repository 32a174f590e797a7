import type { Duration } from '../config/duration.js';
import type { EnvOptions } from '../config/resolve.js';
import type { HttpConfig } from '../http/settings.js';
import type { InstrumentationLike, SamplerLike, SpanProcessorLike } from './extension-points.js';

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
  /** Where spans go, and by default metrics. Default `otlp-http`. */
  exporter: 'otlp-http' | 'otlp-grpc' | 'console' | 'none';
  /** The encoding of `otlp-http`. Default `http/json`. */
  protocol: Protocol;
  /** The collector's base URL. Default `http://localhost:4318`, or port 4317 for gRPC. */
  endpoint: string;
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
  /** Run beside the exporter. */
  spanProcessors: readonly SpanProcessorLike[];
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
  'batchDelay' | 'exportTimeout' | 'metricsInterval' | 'shutdownTimeout' | 'profileDuration' | 'profileSampleInterval';
type OrOne<T> = T extends readonly (infer Item)[] ? T | Item : T;

export type TelemetryOptions = {
  [Name in keyof TelemetryConfig]?: (Name extends Durations ? Duration : OrOne<TelemetryConfig[Name]>) | undefined;
} & EnvOptions;
