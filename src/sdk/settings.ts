import {
  boolean,
  byteCount,
  delay,
  duration,
  either,
  integer,
  listOf,
  MIB,
  objectWith,
  oneOf,
} from '../config/kinds.js';
import { pairs, ratio, text, textual, url, type Kind } from '../config/kinds.js';
import { option, readVariable, resolveOptions } from '../config/resolve.js';
import type { Environment, Resolved, Schema } from '../config/resolve.js';
import { httpSchema } from '../http/settings.js';
import { http } from '../shared/builtins.js';
import { packageIdentity } from '../shared/service.js';
import { MAX_TIMER_MS } from '../shared/timers.js';
import type { InstrumentationLike, SamplerLike, SpanProcessorLike } from './extension-points.js';
import { INSTRUMENTATION_NAMES, shortName } from './instrumentations/known.js';
import { DETECTORS, SAMPLERS, type AttributeValue, type TelemetryConfig, type TelemetryOptions } from './options.js';
import { milliseconds, standard, standardOption } from './standard-env.js';

const anyHeaders = pairs('valid HTTP headers', (value, name): value is string => {
  try {
    http.validateHeaderName(name);
    http.validateHeaderValue(name, value as string);
    return typeof value === 'string';
  } catch {
    return false;
  }
});

/** A base64 token whose name was forgotten reads as a name, with its padding as the value. */
const BARE_TOKEN = /(^|,)\s*[\w+]{12,}={1,2}\s*(,|$)/;
export const headers: typeof anyHeaders = {
  ...anyHeaders,
  fromText: (value) =>
    BARE_TOKEN.test(value.replace(/authorization=/gi, 'a=')) ? undefined : anyHeaders.fromText(value),
};

export const attributes = pairs('attributes that are text, numbers or booleans', (value): value is AttributeValue =>
  ['string', 'number', 'boolean'].includes(typeof value),
);

export const compression = oneOf('none', 'gzip');
export const standardProtocol = oneOf('http/json', 'http/protobuf', 'grpc');
export const standardExporters = listOf(oneOf('otlp', 'console', 'none'));
export const queueSize = integer(1, 1e7);
export const instrumentationName = textual(`one of ${INSTRUMENTATION_NAMES.join(', ')}`, (name) =>
  INSTRUMENTATION_NAMES.find((known) => known === shortName(name.trim().toLowerCase())),
);

const metricsExporters = listOf(oneOf('otlp', 'prometheus', 'console', 'none'));
const logsExporter = oneOf('otlp', 'none');
const positiveMilliseconds = integer(1, MAX_TIMER_MS);

function standardAttribute(env: Environment, name: string): string | undefined {
  return standard(env, attributes, 'OTEL_RESOURCE_ATTRIBUTES')?.[name]?.toString() || undefined;
}

function standardExporter(env: Environment): TelemetryConfig['exporter'] {
  const names = standard(env, standardExporters, 'OTEL_TRACES_EXPORTER') ?? ['otlp'];
  if (names.includes('none')) return 'none';
  if (!names.includes('otlp')) return 'console';
  const protocol = standard(env, standardProtocol, 'OTEL_EXPORTER_OTLP_TRACES_PROTOCOL', 'OTEL_EXPORTER_OTLP_PROTOCOL');
  return protocol === 'grpc' ? 'otlp-grpc' : 'otlp-http';
}

export const telemetrySchema: Schema<TelemetryConfig> = {
  enabled: option(boolean, true),
  resourceAttributes: option(attributes, Object.freeze({})),
  serviceName: {
    kind: text,
    fallback: (env, { resourceAttributes }) =>
      resourceAttributes?.['service.name']?.toString() ??
      readVariable(env, 'OTEL_SERVICE_NAME') ??
      standardAttribute(env, 'service.name') ??
      packageIdentity().name,
  },
  serviceVersion: {
    kind: text,
    fallback: (env, { resourceAttributes }) =>
      resourceAttributes?.['service.version']?.toString() ??
      standardAttribute(env, 'service.version') ??
      packageIdentity().version,
  },
  environment: {
    kind: text,
    fallback: (env, { resourceAttributes }) =>
      resourceAttributes?.['deployment.environment.name']?.toString() ??
      standardAttribute(env, 'deployment.environment.name') ??
      readVariable(env, 'NODE_ENV'),
  },
  resourceDetectors: standardOption(listOf(oneOf(...DETECTORS, 'all', 'none')), 'OTEL_NODE_RESOURCE_DETECTORS', []),
  exporter: { kind: oneOf('otlp-http', 'otlp-grpc', 'console', 'none'), fallback: standardExporter },
  protocol: {
    kind: oneOf('http/json', 'http/protobuf'),
    fallback: (env) =>
      standard(env, standardProtocol, 'OTEL_EXPORTER_OTLP_PROTOCOL') === 'http/protobuf'
        ? 'http/protobuf'
        : 'http/json',
  },
  endpoint: {
    kind: url,
    fallback: (env, { exporter }) =>
      standard(env, standardUrl(env, exporter === 'otlp-grpc'), 'OTEL_EXPORTER_OTLP_ENDPOINT') ??
      defaultEndpoint(exporter === 'otlp-grpc'),
  },
  headers: option(headers, Object.freeze({})),
  compression: standardOption(compression, 'OTEL_EXPORTER_OTLP_COMPRESSION', 'none'),
  metricsExporter: {
    kind: metricsExporters,
    // OTEL_TRACES_EXPORTER speaks for traces alone, so only our own `exporter` option takes metrics with it.
    fallback: (env, { exporter }, given) =>
      standard(env, metricsExporters, 'OTEL_METRICS_EXPORTER') ?? [
        given.has('exporter') && !exporter?.startsWith('otlp') ? 'none' : 'otlp',
      ],
  },
  captureConsole: option(boolean, false),
  logsExporter: {
    kind: logsExporter,
    fallback: (env, { captureConsole, exporter }) =>
      standard(env, logsExporter, 'OTEL_LOGS_EXPORTER') ??
      (captureConsole && exporter?.startsWith('otlp') ? 'otlp' : 'none'),
  },
  prometheusHost: standardOption(text, 'OTEL_EXPORTER_PROMETHEUS_HOST', 'localhost'),
  prometheusPort: standardOption(integer(1, 65535), 'OTEL_EXPORTER_PROMETHEUS_PORT', 9464),
  processor: option(oneOf('batch', 'simple'), 'batch'),
  maxQueueSize: standardOption(queueSize, 'OTEL_BSP_MAX_QUEUE_SIZE', 32_768),
  maxBatchSize: standardOption(queueSize, 'OTEL_BSP_MAX_EXPORT_BATCH_SIZE', 512),
  batchDelay: standardOption(delay, 'OTEL_BSP_SCHEDULE_DELAY', 1000, milliseconds),
  exportTimeout: standardOption(delay, 'OTEL_EXPORTER_OTLP_TIMEOUT', 10_000, positiveMilliseconds),
  metricsInterval: standardOption(delay, 'OTEL_METRIC_EXPORT_INTERVAL', 15_000, positiveMilliseconds),
  shutdownTimeout: option(delay, 2000),
  handleSignals: option(boolean, true),
  sampler: {
    kind: either(oneOf(...SAMPLERS), objectWith<SamplerLike>('shouldSample')),
    fallback: (env) => standard(env, oneOf(...SAMPLERS), 'OTEL_TRACES_SAMPLER') ?? 'parentbased_traceidratio',
  },
  sampleRatio: standardOption(ratio, 'OTEL_TRACES_SAMPLER_ARG', 1),
  spanProcessors: option(listOf(objectWith<SpanProcessorLike>('onStart', 'onEnd', 'forceFlush', 'shutdown')), []),
  instrumentations: option(
    listOf(either(instrumentationName, objectWith<InstrumentationLike>('enable', 'disable', 'setTracerProvider'))),
    [],
  ),
  disabledInstrumentations: {
    kind: listOf(instrumentationName),
    fallback: (env) => standardNames(env, 'OTEL_NODE_DISABLED_INSTRUMENTATIONS') ?? [],
  },
  runtimeMetrics: option(boolean, true),
  profiling: option(boolean, false),
  profileDir: option(text, 'profiles'),
  // V8 holds every sample in memory until the profile ends.
  profileDuration: option(duration({ min: 100, max: 3_600_000 }), 60_000),
  profileSampleInterval: option(duration({ min: 0.1, max: 1000 }), 10),
  profileMaxFiles: option(integer(1, 10_000), 60),
  profileMaxBytes: option(byteCount, 256 * MIB),
  ...httpSchema,
};

export const defaultEndpoint = (isGrpc: boolean): string => `http://localhost:${isGrpc ? 4317 : 4318}`;

/** The specification lets a gRPC endpoint go without a scheme, and then has another variable say whether TLS is on. */
export function standardUrl(env: Environment, isGrpc: boolean): Kind<string> {
  const scheme = standard(env, boolean, 'OTEL_EXPORTER_OTLP_INSECURE') ? 'http://' : 'https://';
  return { ...url, fromText: (value) => url.fromText(isGrpc && !value.includes('://') ? scheme + value : value) };
}

/** A list of instrumentations, in which one unknown name does not void the others. */
export function standardNames(env: Environment, variable: string): string[] | undefined {
  const names = standard(env, listOf(text), variable);
  return names?.flatMap((name) => standard({ [variable]: name }, instrumentationName, variable) ?? []);
}

/** An option in `given` wins over the per-signal OTEL_ variables too. */
export type Settings = Resolved<TelemetryConfig>;

export function resolveSettings(options?: TelemetryOptions): Settings {
  const settings = resolveOptions({ label: 'start()', envPrefix: 'SPANLIGHT_', schema: telemetrySchema }, options);
  // NodeSDK obeys this variable whatever it is told, and an operator's off switch should win anyway.
  const disabled = readVariable(process.env, 'OTEL_SDK_DISABLED')?.toLowerCase() === 'true';
  return disabled ? { ...settings, config: Object.freeze({ ...settings.config, enabled: false }) } : settings;
}
