// spanlight keeps its own series because the OpenTelemetry SDK collects no exemplars, serialises the attributes on
// every measurement, and can only be read asynchronously, which is too late in an `exit` listener.
import type { Attributes } from '@opentelemetry/api';
import { ConfigError } from '../shared/errors.js';
import { processWide } from '../shared/process-wide.js';
import { warnOnce } from '../shared/warn.js';
import { DEFAULT_MAX_SERIES, type MetricDefinition } from './definition.js';
import { HistogramSeries, NumberSeries } from './series.js';

const MAX_METRICS = 1000;
const OVERFLOW: Attributes = { 'otel.metric.overflow': true };

type Series = NumberSeries | HistogramSeries;

function seriesKey(attributes: Attributes): string {
  let key = '';
  for (const name of Object.keys(attributes).sort()) {
    // Prometheus cannot tell 1 from '1', nor an empty label from a missing one, so neither does the key.
    const value = String(attributes[name]);
    if (value !== '') key += `${name.length}:${name}${value.length}:${value}`;
  }
  return key;
}

export class Metric<S extends Series = Series> {
  readonly definition: MetricDefinition;
  private readonly byKey = new Map<string, S>();
  private overflow: S | undefined;

  constructor(definition: MetricDefinition) {
    this.definition = definition;
  }

  /** The series for these attributes, which it keeps; or the overflow series once the cap is reached. */
  series(attributes: Attributes = {}): S {
    const key = seriesKey(attributes);
    let series = this.byKey.get(key);
    if (series !== undefined) return series;
    const { name, maxSeries = DEFAULT_MAX_SERIES } = this.definition;
    if (this.byKey.size < maxSeries) {
      this.byKey.set(key, (series = this.create(attributes)));
      return series;
    }
    if (this.overflow === undefined) {
      warnOnce(
        `metric ${name} has reached its cap of ${maxSeries} series; new attribute sets share one overflow series.`,
      );
    }
    return (this.overflow ??= this.create(OVERFLOW));
  }

  /** The series that have recorded something. Observed gauges are read first. */
  used(): S[] {
    const all = [...this.byKey.values(), ...(this.overflow ? [this.overflow] : [])];
    for (const series of all) if ('refresh' in series) series.refresh();
    return all.filter((series) => series.used);
  }

  private create(attributes: Attributes): S {
    const { definition } = this;
    return new (definition.kind === 'histogram' ? HistogramSeries : NumberSeries)(definition, attributes) as S;
  }
}

const registry = processWide('metrics', () => ({ metrics: new Map<string, Metric>(), startedAt: Date.now() }));

type MetricFor<D extends MetricDefinition> = Metric<D['kind'] extends 'histogram' ? HistogramSeries : NumberSeries>;

export function findMetric(name: string): Metric | undefined {
  return registry.metrics.get(name);
}

/** The metric of this name, made on first use. Past 1,000 names, a new one records but is not exported. */
export function metric<D extends MetricDefinition>(definition: D): MetricFor<D> {
  const { name, kind } = definition;
  let found = findMetric(name);
  if (found === undefined) {
    found = new Metric(definition);
    if (registry.metrics.size < MAX_METRICS) registry.metrics.set(name, found);
    else warnOnce(`there are ${MAX_METRICS} metrics already, so ${name} and later ones are not exported.`, 'metrics');
  } else if (found.definition.kind !== kind) {
    throw new ConfigError(`Metric ${name} is a ${found.definition.kind} already, so it cannot also be a ${kind}.`);
  }
  return found as MetricFor<D>;
}

export function allMetrics(): Metric[] {
  return [...registry.metrics.values()];
}

/** When counting began, in milliseconds since the epoch. */
export function metricsStartedAt(): number {
  return registry.startedAt;
}

/** Starts counting afresh. Series objects stay valid, since operations hold on to theirs. */
export function resetMetrics(): void {
  registry.startedAt = Date.now();
  for (const each of registry.metrics.values()) for (const series of each.used()) series.reset();
}
