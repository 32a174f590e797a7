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
  /**
   * With `false`, `start()` starts nothing. `OTEL_SDK_DISABLED=true` has the same effect, whatever this option says.
   * @default true
   */
  enabled: boolean;
  /**
   * Spans, metrics and log lines carry this name as that of the service.
   * @default `OTEL_SERVICE_NAME`, or else the name in the application's package.json
   */
  serviceName: string;
  /**
   * The telemetry carries this version as `service.version`.
   * @default the version in the application's package.json
   */
  serviceVersion: string | undefined;
  /**
   * The telemetry carries this name, such as `staging`, as `deployment.environment.name`.
   * @default `NODE_ENV`
   */
  environment: string | undefined;
  /**
   * These attributes describe the process on all its telemetry. They are merged with `OTEL_RESOURCE_ATTRIBUTES`.
   * @default {}
   */
  resourceAttributes: Readonly<Record<string, AttributeValue>>;
  /**
   * These OpenTelemetry detectors add attributes that describe where the process runs. The four cloud detectors call a
   * metadata address, so they run only when named, and `'all'` leaves them out.
   * @default []
   */
  resourceDetectors: readonly DetectorName[];
  /**
   * This exporter sends the spans, and by default the metrics too. `'otlp-stock'` uses OpenTelemetry's own OTLP/HTTP
   * exporters. `'none'` sends nothing, but still makes ids for log lines and other services.
   * @default 'otlp-http'
   */
  exporter: 'otlp-http' | 'otlp-grpc' | 'otlp-stock' | 'console' | 'none';
  /**
   * The `otlp-http` exporter encodes its requests in this way. If you choose none, it sends JSON, and changes to
   * protobuf if the receiver refuses that.
   * @default 'http/json'
   */
  protocol: Protocol;
  /**
   * Telemetry goes to the collector at this base URL. Over HTTP, paths such as `/v1/traces` are added to it.
   * @default 'http://localhost:4318', or the same host with the port 4317 for gRPC
   */
  endpoint: string;
  /**
   * Each export request carries these headers. For a token that expires, give `start()` a function, which is called
   * before each attempt.
   * @default {}
   */
  headers: Readonly<Record<string, string>>;
  /**
   * Export requests are compressed with this algorithm.
   * @default 'none'
   */
  compression: 'none' | 'gzip';
  /**
   * Metrics go to each of these exporters. `'otlp'` pushes them to the collector, and `'prometheus'` serves them for
   * scraping.
   * @default ['otlp'], or ['none'] if you give `metricReaders`, or set `exporter` to `console` or `none`
   */
  metricsExporter: readonly ('otlp' | 'prometheus' | 'console' | 'none')[];
  /**
   * With `'otlp'`, log lines go to the collector as well as to their destination. That covers spanlight's lines and
   * those of the application's own pino, winston and bunyan.
   * @default 'none', or 'otlp' if `captureConsole` is on, `exporter` is an OTLP one and you give no
   * `logRecordProcessors`
   */
  logsExporter: 'otlp' | 'none';
  /**
   * With `true`, each call of `console.log`, `info`, `debug`, `warn` and `error` is exported as a log record. What the
   * call prints is unchanged.
   * @default false
   */
  captureConsole: boolean;
  /**
   * The `prometheus` metrics exporter listens on this host name or address.
   * @default 'localhost'
   */
  prometheusHost: string;
  /**
   * The `prometheus` metrics exporter listens on this port.
   * @default 9464
   */
  prometheusPort: number;
  /**
   * With `'batch'`, spans are gathered and sent together. With `'simple'`, each span is sent as it ends.
   * @default 'batch'
   */
  processor: 'batch' | 'simple';
  /**
   * At most this many spans wait for export. Further spans are dropped and counted.
   * @default 32768
   */
  maxQueueSize: number;
  /**
   * One batch holds at most this many spans.
   * @default 512
   */
  maxBatchSize: number;
  /**
   * One export request has at most this many bytes, before compression. A span or log record that is larger by itself
   * has its text cut.
   * @default 900000
   */
  maxRequestBytes: number;
  /**
   * A span waits at most this long for its batch to fill. Give milliseconds, or text such as `'1s'`.
   * @default '1s'
   */
  batchDelay: number;
  /**
   * One attempt to export may take this long. Give milliseconds, or text such as `'10s'`.
   * @default '10s'
   */
  exportTimeout: number;
  /**
   * Metrics are pushed at this interval. Give milliseconds, or text such as `'15s'`.
   * @default '15s'
   */
  metricsInterval: number;
  /**
   * `flush()`, `shutdown()` and the last send at exit may each take this long. Give milliseconds, or text such as
   * `'2s'`.
   * @default '2s'
   */
  shutdownTimeout: number;
  /**
   * Waiting telemetry is flushed when the process gets SIGTERM or SIGINT.
   * @default true
   */
  handleSignals: boolean;
  /**
   * This sampler decides which traces are sampled. Give the name of a standard one, or an OpenTelemetry sampler.
   * @default 'parentbased_traceidratio'
   */
  sampler: SamplerName | SamplerLike;
  /**
   * The ratio samplers keep this share of the traces, from 0 to 1. Metrics are exact at any ratio.
   * @default 1
   */
  sampleRatio: number;
  /**
   * This process samples at most this many traces in a second. The number also limits the unsampled traces that are
   * kept, as by `keepErrors`. Without it, sampling has no limit, and 100 traces a second are kept.
   */
  maxTracesPerSecond: number | undefined;
  /**
   * With `true`, traces that are not sampled are recorded too, and one is exported if anything in it fails or writes an
   * error line.
   * @default false
   */
  keepErrors: boolean;
  /**
   * If this is set, traces that are not sampled are recorded too, and one is exported if its request or job takes
   * longer than this. Give milliseconds, or text such as `'500ms'`.
   */
  keepSlowerThan: number | undefined;
  /**
   * With `true`, this process announces each trace that it keeps through the default backend, and exports its own part
   * of the traces that others announce.
   * @default false
   */
  shareKeeps: boolean;
  /**
   * A trace that was not sampled is held for this long after its last span has ended, in case it is kept after all.
   * Give milliseconds, or text such as `'10s'`.
   * @default '10s'
   */
  keepWindow: number;
  /**
   * The held traces may take this many bytes of memory. Past that, the oldest are pushed out.
   * @default 33554432 (32 MiB)
   */
  keepMaxBytes: number;
  /**
   * An uncaught error is logged as a fatal line, and the spans that are still open are sent when the process ends.
   * @default true
   */
  captureCrashes: boolean;
  /**
   * Each stall of the event loop that lasts longer than this is reported. Without it, the loop is not watched. Give
   * milliseconds, or text such as `'500ms'`.
   */
  blockThreshold: number | undefined;
  /**
   * These OpenTelemetry processors see each span before its secrets are removed and before it is exported, so they can
   * change what is sent.
   * @default []
   */
  spanProcessors: readonly SpanProcessorLike[];
  /**
   * This OpenTelemetry exporter gets the spans in batches, without their secrets. It replaces the default exporter,
   * unless `exporter` is set too.
   */
  traceExporter: ExporterLike | undefined;
  /**
   * These OpenTelemetry readers get all metrics, spanlight's included. They replace the default push, unless
   * `metricsExporter` is set too.
   * @default []
   */
  metricReaders: readonly MetricReaderLike[];
  /**
   * These OpenTelemetry views change the name, buckets, attributes or aggregation of metrics, spanlight's included.
   * @default []
   */
  views: readonly ViewLike[];
  /**
   * These OpenTelemetry processors get each log line and log record, without its secrets, before spanlight's own export
   * does.
   * @default []
   */
  logRecordProcessors: readonly LogRecordProcessorLike[];
  /**
   * This propagator reads and writes the headers that carry a trace. Give `start()` `null` to propagate nothing.
   * @default those of `OTEL_PROPAGATORS`, or else W3C Trace Context and Baggage
   */
  textMapPropagator: TextMapPropagator | undefined;
  /**
   * This OpenTelemetry context manager keeps track of the active context.
   * @default one that uses `AsyncLocalStorage`
   */
  contextManager: ContextManager | undefined;
  /** This generator makes the ids of traces and spans. Without it, the ids are random. */
  idGenerator: IdGeneratorLike | undefined;
  /**
   * These limits cap the attributes, events and links of a span. Without them, each count is at most 128, and text may
   * have any length.
   */
  spanLimits: Readonly<SpanLimitsLike> | undefined;
  /**
   * These further values are hidden in all text of spans, logs and fields: card numbers, email addresses, IP addresses,
   * or what a pattern of yours matches.
   * @default []
   * @example start({ mask: ['card', 'email', /ACCT-\d+/] });
   */
  mask: readonly ('card' | 'email' | 'ip' | RegExp)[];
  /**
   * Values under these names are kept, although the names look like those of secrets.
   * @default []
   * @example start({ allowNames: ['tokenBudget'] });
   */
  allowNames: readonly string[];
  /**
   * These instrumentations are enabled beside the usual ones. Give a bundled one by its name, such as `'fs'`, or give
   * an instance, which replaces the bundled one of the same name.
   * @default []
   */
  instrumentations: readonly (string | InstrumentationLike)[];
  /**
   * The bundled instrumentations with these names, such as `'pg'`, are not loaded.
   * @default []
   */
  disabledInstrumentations: readonly string[];
  /**
   * The process reports metrics of its event loop, heap, garbage collection, CPU and memory.
   * @default true
   */
  runtimeMetrics: boolean;
  /**
   * With `true`, the process writes a CPU profile to `profileDir` every `profileDuration`.
   * @default false
   */
  profiling: boolean;
  /**
   * Profiles are written to this directory, which is made if it is missing. A relative path starts at the working
   * directory.
   * @default 'profiles'
   */
  profileDir: string;
  /**
   * One profile covers this much time. Give milliseconds, or text such as `'1m'`.
   * @default '1m'
   */
  profileDuration: number;
  /**
   * The profiler samples the stack at this interval. Give milliseconds, or text such as `'10ms'`.
   * @default '10ms'
   */
  profileSampleInterval: number;
  /**
   * `profileDir` keeps at most this many profiles, counting those of all processes.
   * @default 60
   */
  profileMaxFiles: number;
  /**
   * `profileDir` keeps at most this many bytes of profiles, counting those of all processes.
   * @default 268435456 (256 MiB)
   */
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
