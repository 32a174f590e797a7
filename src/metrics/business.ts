import { trace, type Attributes } from '@opentelemetry/api';
import { callback, integer, text, textual, type Kind } from '../config/kinds.js';
import { checked, option, optional, resolveConfig, type Schema } from '../config/resolve.js';
import { errorMessage } from '../shared/error-details.js';
import { ConfigError } from '../shared/errors.js';
import { readProperty, safeCopy } from '../shared/secrets/safe-copy.js';
import { isSecret, REDACTED } from '../shared/secrets/names.js';
import { cut } from '../shared/data/text.js';
import { warnOnce } from '../shared/warn.js';
import { catalog } from './catalog.js';
import {
  DEFAULT_BUCKETS,
  DEFAULT_MAX_SERIES,
  SECONDS_BUCKETS,
  type MetricDefinition,
  type MetricKind,
} from './definition.js';
import { observeInForeignSdk } from './foreign-sdk.js';
import { namesInUse, prometheusName } from './prometheus-names.js';
import { allMetrics, findMetric, metric, type Metric } from './registry.js';
import type { HistogramSeries, NumberSeries } from './series.js';

/** Each distinct set is a series of its own, so use values from a small set. `undefined` and `null` are left out. */
export type MetricAttributes = Readonly<Record<string, string | number | boolean | null | undefined>>;

export interface MetricOptions {
  /**
   * The metric's values are in this UCUM unit, such as `s`, `By` or `{order}`. Its Prometheus name gets the unit as a
   * suffix.
   * @default ''
   */
  unit?: string | undefined;
  /**
   * This text says what the metric measures. Prometheus shows it as the metric's help.
   * @default ''
   */
  description?: string | undefined;
  /**
   * The metric keeps a series for at most this many sets of attributes. Further sets share one overflow series.
   * @default 2000
   */
  maxSeries?: number | undefined;
}

export interface HistogramOptions extends MetricOptions {
  /**
   * The histogram's buckets have these upper bounds, in rising order and in the metric's unit.
   * @default bounds from 5 ms to 10 s if `unit` is `s`, and otherwise from 0 to 10,000
   */
  buckets?: readonly number[] | undefined;
}

export interface Counter {
  /** Adds `amount`, by default 1. Only an up-down counter takes a negative one. */
  add(amount?: number, attributes?: MetricAttributes): void;
}

export interface Recorder {
  record(value: number, attributes?: MetricAttributes): void;
}

export interface Gauge extends Recorder {
  /** Calls `read` at each collection, in place of any earlier one with these attributes. Returns a function that stops it. */
  observe(read: () => number, attributes?: MetricAttributes): () => void;
}

const MAX_ATTRIBUTES = 32;
const MAX_ATTRIBUTE_LENGTH = 256;
const MAX_BUCKETS = 200;

const metricName = textual('a letter followed by up to 254 letters, digits or _ . - /', (name) =>
  /^[a-z][\w./-]{0,254}$/i.test(name) ? name : undefined,
);

const boundaries: Kind<readonly number[]> = {
  expected: `1 to ${MAX_BUCKETS} finite numbers in rising order`,
  fromValue(value) {
    if (!Array.isArray(value) || value.length === 0 || value.length > MAX_BUCKETS) return undefined;
    const bounds = [...(value as number[])];
    return bounds.every((n, at) => Number.isFinite(n) && n > (bounds[at - 1] ?? -Infinity)) ? bounds : undefined;
  },
};

const metricSchema: Schema<{ unit: string; description: string; maxSeries: number }> = {
  unit: option<string>(
    textual('text', (unit) => unit),
    '',
  ),
  description: option<string>(text, ''),
  maxSeries: option<number>(integer(1, 100_000), DEFAULT_MAX_SERIES),
};

const histogramSchema = { ...metricSchema, buckets: optional<readonly number[]>(boundaries) };

const TARGET_INFO: MetricDefinition = { name: 'target_info', kind: 'gauge', unit: '', description: '' };

const exposedNames = (definition: MetricDefinition): string[] =>
  namesInUse(prometheusName(definition), definition.kind);

function define<S extends NumberSeries | HistogramSeries>(kind: MetricKind, name: string, options: unknown): Metric<S> {
  // `counter('payments').add(1)` is written inline, so a repeat must cost no more than a lookup.
  const known = findMetric(name);
  if (options === undefined && known?.definition.kind === kind && !known.definition.attributes)
    return known as Metric<S>;

  checked(`The name of a ${kind}`, metricName, name);
  const label = `${kind}('${name}')`;
  const schema = (kind === 'histogram' ? histogramSchema : metricSchema) as typeof histogramSchema;
  const { buckets, ...config } = resolveConfig({ label, schema }, options);
  const defaultBuckets = config.unit === 's' ? SECONDS_BUCKETS : DEFAULT_BUCKETS;
  const definition = { name, kind, ...config, ...(kind === 'histogram' && { buckets: buckets ?? defaultBuckets }) };

  const others = known ? [] : allMetrics().map((each) => each.definition);
  const exposed = exposedNames(definition);
  const clash = [TARGET_INFO, ...Object.values(catalog), ...others].find(
    (other) => other.name === name || exposedNames(other).some((each) => exposed.includes(each)),
  );
  if (clash) throw new ConfigError(`${label}: its name in Prometheus is taken by the metric ${clash.name}.`);
  return metric(definition) as Metric<S>;
}

function cleanAttributes(given: MetricAttributes | undefined): Attributes {
  const attributes: Attributes = {};
  if (typeof given !== 'object' || given === null) return attributes;
  for (const name of Object.keys(given).slice(0, MAX_ATTRIBUTES)) {
    const raw = readProperty(given, name);
    const value = typeof raw === 'object' ? undefined : (safeCopy(name, raw) as string | number | boolean | undefined);
    if (value === REDACTED && isSecret(name, raw))
      warnOnce(`the metric attribute ${name} has the name of a secret, so all its values are recorded as ${REDACTED}.`);
    if (value !== undefined) attributes[name] = typeof value === 'string' ? cut(value, MAX_ATTRIBUTE_LENGTH) : value;
  }
  return attributes;
}

function accepts({ definition: { name, kind } }: Metric, value: number): boolean {
  const signed = kind === 'gauge' || kind === 'upDownCounter';
  if (Number.isFinite(value) && (signed || value >= 0)) return true;
  warnOnce(`${kind} ${name} ignored a value: it takes finite numbers${signed ? '' : ' of 0 or more'}.`);
  return false;
}

function observe(
  target: Metric<NumberSeries>,
  read: () => number,
  attributes: MetricAttributes | undefined,
): () => void {
  const { name } = target.definition;
  checked(`The argument of gauge('${name}').observe()`, callback(), read);
  const series = target.series(cleanAttributes(attributes));
  function source(): number | undefined {
    try {
      const value: unknown = read();
      // A promise is no value, and its rejection must not end the process.
      if (value instanceof Promise) value.catch(() => undefined);
      return accepts(target, value as number) ? (value as number) : undefined;
    } catch (error) {
      warnOnce(`gauge ${name} could not be read: ${errorMessage(error)}`, `observe ${name}`);
      return undefined;
    }
  }
  series.source = source;
  if (findMetric(name) === target)
    observeInForeignSdk(target.definition, () => target.used().filter((each) => each.source !== undefined));
  return () => {
    if (series.source !== source) return;
    series.source = undefined;
    series.reset();
  };
}

function sum(kind: MetricKind, name: string, options: MetricOptions | undefined): Counter {
  const target = define<NumberSeries>(kind, name, options);
  return {
    add(amount = 1, attributes) {
      if (accepts(target, amount)) target.series(cleanAttributes(attributes)).add(amount);
    },
  };
}

/**
 * A sum that only rises. It may be made before the SDK starts.
 * @example counter('payments').add(1, { method: 'card' });
 */
export function counter(name: string, options?: MetricOptions): Counter {
  return sum('counter', name, options);
}

/**
 * A sum that rises and falls.
 * @example upDownCounter('carts.open').add(-1);
 */
export function upDownCounter(name: string, options?: MetricOptions): Counter {
  return sum('upDownCounter', name, options);
}

/**
 * The last value recorded, or a value that is read at each collection.
 * @example const stop = gauge('pool.size').observe(() => pool.size);
 * @example gauge('queue.depth').record(jobs.length, { queue: 'mail' });
 */
export function gauge(name: string, options?: MetricOptions): Gauge {
  const target = define<NumberSeries>('gauge', name, options);
  return {
    observe: (read, attributes) => observe(target, read, attributes),
    record(value, attributes) {
      if (accepts(target, value)) target.series(cleanAttributes(attributes)).set(value);
    },
  };
}

/**
 * A distribution. A value recorded inside a sampled trace becomes an exemplar.
 * @example histogram('render.duration', { unit: 's' }).record(0.12);
 */
export function histogram(name: string, options?: HistogramOptions): Recorder {
  const target = define<HistogramSeries>('histogram', name, options);
  return {
    record(value, attributes) {
      if (!accepts(target, value)) return;
      target.series(cleanAttributes(attributes)).record(value, trace.getActiveSpan()?.spanContext());
    },
  };
}
