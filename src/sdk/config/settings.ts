import {
  boolean,
  byteCount,
  delay,
  duration,
  either,
  integer,
  isRecord,
  listOf,
  MIB,
  objectWith,
  oneOf,
} from '../../config/kinds.js';
import { pairs, ratio, text, textual, url, type Kind } from '../../config/kinds.js';
import { option, optional, readVariable, resolveOptions } from '../../config/resolve.js';
import type { Environment, Resolved, Schema } from '../../config/resolve.js';
import { httpSchema } from '../../http/settings.js';
import { http, util } from '../../shared/runtime/builtins.js';
import { MASK_NAMES } from '../../shared/secrets/masks.js';
import { packageIdentity } from '../../shared/runtime/service.js';
import { MAX_TIMER_MS } from '../../shared/async/timers.js';
import { extensionSchema, fromNodeSdkForms } from './extension-options.js';
import type { InstrumentationLike, SamplerLike } from './extension-points.js';
import { INSTRUMENTATION_NAMES, shortName } from '../instrumentations/known.js';
import { DETECTORS, SAMPLERS, type AttributeValue, type HeadersFunction } from './options.js';
import type { TelemetryConfig, TelemetryOptions } from './options.js';
import { milliseconds, standard, standardList, standardOption } from './standard-env.js';

const anyHeaders = pairs('valid HTTP headers', (value, name): value is string => {
  try {
    http.validateHeaderName(name);
    http.validateHeaderValue(name, value as string);
    return typeof value === 'string';
  } catch {
    return false;
  }
});

/** A base64 token whose name was forgotten reads as a name with an empty value, and would then be shown as one. */
function isBareToken(pair: string): boolean {
  return /^[a-z\d+]{12,}={1,2}$/i.test(pair) && /[a-z\d][A-Z].*[a-z\d][A-Z]|==/.test(pair);
}

export const headers: typeof anyHeaders = {
  ...anyHeaders,
  fromText: (value) =>
    value.split(',').some((pair) => isBareToken(pair.trim())) ? undefined : anyHeaders.fromText(value),
};

export const attributes = pairs('attributes that are text, numbers or booleans', (value): value is AttributeValue =>
  ['string', 'number', 'boolean'].includes(typeof value),
);

export const compression = oneOf('none', 'gzip');
export const standardProtocol = oneOf('http/json', 'http/protobuf', 'grpc');
export const standardExporters = (env: Environment, variable: string): string[] | undefined =>
  standardList(env, oneOf('otlp', 'console', 'none'), variable);
export const queueSize = integer(1, 1e7);
export const instrumentationName = textual(`one of ${INSTRUMENTATION_NAMES.join(', ')}`, (name) =>
  INSTRUMENTATION_NAMES.find((known) => known === shortName(name.trim().toLowerCase())),
);

const metricsExporter = oneOf('otlp', 'prometheus', 'console', 'none');
const pattern: Kind<RegExp> = {
  expected: 'a regular expression',
  fromValue: (value) => (util.types.isRegExp(value) ? value : undefined),
};
const positiveMilliseconds = integer(1, MAX_TIMER_MS);

function standardAttribute(env: Environment, name: string): string | undefined {
  return standard(env, attributes, 'OTEL_RESOURCE_ATTRIBUTES')?.[name]?.toString() || undefined;
}

function standardExporter(env: Environment): TelemetryConfig['exporter'] {
  const names = standardExporters(env, 'OTEL_TRACES_EXPORTER') ?? ['otlp'];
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
  exporter: { kind: oneOf('otlp-http', 'otlp-grpc', 'otlp-stock', 'console', 'none'), fallback: standardExporter },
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
  ...extensionSchema,
  metricsExporter: {
    kind: listOf(metricsExporter),
    fallback(env, { exporter, metricReaders = [] }, given) {
      if (metricReaders.length > 0) return ['none'];
      // OTEL_TRACES_EXPORTER speaks for traces alone, so only our own `exporter` option takes metrics with it.
      const followsTraces = given.has('exporter') && !exporter?.startsWith('otlp');
      return standardList(env, metricsExporter, 'OTEL_METRICS_EXPORTER') ?? [followsTraces ? 'none' : 'otlp'];
    },
  },
  captureConsole: option(boolean, false),
  logsExporter: {
    kind: oneOf('otlp', 'none'),
    fallback(env, { captureConsole, exporter, logRecordProcessors = [] }) {
      if (logRecordProcessors.length > 0) return 'none';
      const names = standardExporters(env, 'OTEL_LOGS_EXPORTER');
      const sends = names
        ? names.includes('otlp') && !names.includes('none')
        : captureConsole && exporter?.startsWith('otlp');
      return sends ? 'otlp' : 'none';
    },
  },
  prometheusHost: standardOption(text, 'OTEL_EXPORTER_PROMETHEUS_HOST', 'localhost'),
  prometheusPort: standardOption(integer(1, 65535), 'OTEL_EXPORTER_PROMETHEUS_PORT', 9464),
  processor: option(oneOf('batch', 'simple'), 'batch'),
  maxQueueSize: standardOption(queueSize, 'OTEL_BSP_MAX_QUEUE_SIZE', 32_768),
  maxBatchSize: standardOption(queueSize, 'OTEL_BSP_MAX_EXPORT_BATCH_SIZE', 512),
  maxRequestBytes: option(integer(16_384, 64 * MIB), 900_000),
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
  maxTracesPerSecond: optional(integer(1, 1e6)),
  keepErrors: option(boolean, false),
  keepSlowerThan: optional(delay),
  shareKeeps: option(boolean, false),
  keepWindow: option(duration({ min: 100, max: 3_600_000 }), 10_000),
  keepMaxBytes: option(byteCount, 32 * MIB),
  captureCrashes: option(boolean, true),
  blockThreshold: optional(duration({ min: 20, max: 3_600_000 })),
  mask: option(listOf(either(oneOf(...MASK_NAMES), pattern)), []),
  allowNames: option(listOf(text), []),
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

/** Whether the flight recorder runs. */
export const recordsUnsampled = ({ keepErrors, keepSlowerThan, shareKeeps }: TelemetryConfig): boolean =>
  keepErrors || keepSlowerThan !== undefined || shareKeeps;

export const defaultEndpoint = (isGrpc: boolean): string => `http://localhost:${isGrpc ? 4317 : 4318}`;

/** The specification lets a gRPC endpoint go without a scheme, and then has another variable say whether TLS is on. */
export function standardUrl(env: Environment, isGrpc: boolean, ...perSignal: string[]): Kind<string> {
  const scheme = standard(env, boolean, ...perSignal, 'OTEL_EXPORTER_OTLP_INSECURE') ? 'http://' : 'https://';
  return { ...url, fromText: (value) => url.fromText(isGrpc && !value.includes('://') ? scheme + value : value) };
}

/** A list of instrumentations, which is empty if it names no known one. */
export function standardNames(env: Environment, variable: string): string[] | undefined {
  return (
    standardList(env, instrumentationName, variable) ?? (readVariable(env, variable) === undefined ? undefined : [])
  );
}

/** An option in `given` wins over the per-signal OTEL_ variables too. */
export type Settings = Resolved<TelemetryConfig> & { headersFunction?: HeadersFunction | undefined };

export function resolveSettings(options?: TelemetryOptions): Settings {
  const headersFunction = typeof options?.headers === 'function' ? options.headers : undefined;
  const plain = isRecord(options)
    ? fromNodeSdkForms({ ...options, ...(headersFunction && { headers: undefined }) })
    : options;
  const settings = resolveOptions({ label: 'start()', envPrefix: 'SPANLIGHT_', schema: telemetrySchema }, plain);
  // NodeSDK obeys this variable whatever it is told, and an operator's off switch should win anyway.
  const disabled = readVariable(process.env, 'OTEL_SDK_DISABLED')?.toLowerCase() === 'true';
  const config = disabled ? Object.freeze({ ...settings.config, enabled: false }) : settings.config;
  return { ...settings, config, headersFunction };
}
