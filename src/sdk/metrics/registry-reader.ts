// Presents spanlight's registry in the SDK's own data model, so that one exporter serves both.
import { ValueType } from '@opentelemetry/api';
import type { Histogram, MetricData, ScopeMetrics } from '@opentelemetry/sdk-metrics';
import type { MetricDefinition } from '../../metrics/definition.js';
import { allMetrics, metricsStartedAt, type Metric } from '../../metrics/registry.js';
import type { Exemplar, HistogramSeries, NumberSeries } from '../../metrics/series.js';
import { performance } from '../../shared/runtime/builtins.js';
import { toHrTime } from '../../shared/data/hr-time.js';
import { SCOPE } from '../../shared/otel/scope.js';
import { CUMULATIVE, DELTA, GAUGE, HISTOGRAM, SUM, type TimedExemplar } from './data.js';

type Series = NumberSeries | HistogramSeries;

interface Reading {
  value: number | Histogram;
  exemplars?: (TimedExemplar | undefined)[];
}

/** An exemplar is timed once, or Prometheus would take it for a new one whenever the two clocks have drifted. */
function timed(exemplar: Exemplar & { time?: number }): TimedExemplar {
  return Object.assign(exemplar, { time: exemplar.time ?? Math.round(Date.now() - (performance.now() - exemplar.at)) });
}

/** The change from `before` to `now`. Undefined if nothing has been recorded. */
function change(series: Series, now: Reading, before: Reading | undefined): Reading | undefined {
  if (typeof now.value === 'number') {
    const value = now.value - ((before?.value as number | undefined) ?? 0);
    return value === 0 && before ? undefined : { value };
  }
  const [current, earlier] = [now.value, before?.value as Histogram | undefined];
  const count = current.count - (earlier?.count ?? 0);
  if (count === 0) return undefined;
  const counts = current.buckets.counts.map((each, at) => each - (earlier?.buckets.counts[at] ?? 0));
  const sum = (current.sum ?? 0) - (earlier?.sum ?? 0);
  return {
    // A series that an older copy of spanlight has made knows no extremes of an interval.
    value: { buckets: { ...current.buckets, counts }, count, sum, ...(series as HistogramSeries).takeExtremes?.() },
    exemplars: now.exemplars?.map((each, at) => (each === before?.exemplars?.[at] ? undefined : each)),
  };
}

export class RegistryReader {
  private readonly includes: (definition: MetricDefinition) => boolean;
  private readonly withExemplars: boolean;
  private readonly taken = new WeakMap<Series, Reading>();
  private takenAt: number | undefined;

  constructor(includes: (definition: MetricDefinition) => boolean, withExemplars: boolean) {
    this.includes = includes;
    this.withExemplars = withExemplars;
  }

  /** With `asDeltas`, counters and histograms are the changes since the last such call, and idle ones are left out. */
  read(asDeltas: boolean, others: { scope: ScopeMetrics['scope']; metrics: Metric[] }[]): ScopeMetrics[] {
    const now = Date.now();
    const included = allMetrics().filter(({ definition }) => this.includes(definition));
    const all = [{ scope: SCOPE, metrics: included }, ...others].map(({ scope, metrics }) => ({
      scope,
      metrics: metrics.map((metric) => this.toMetricData(metric, asDeltas, now)),
    }));
    if (asDeltas) this.takenAt = now;
    return all;
  }

  private reading(series: Series): Reading {
    if (!('counts' in series)) return { value: series.value };
    const { boundaries, sum, min, max } = series;
    const counts = [...series.counts];
    return {
      value: {
        buckets: { boundaries: boundaries as number[], counts },
        count: counts.reduce((a, b) => a + b),
        sum,
        min,
        max,
      },
      exemplars: this.withExemplars ? Array.from(series.exemplars, (each) => each && timed(each)) : [],
    };
  }

  private toMetricData(metric: Metric, asDeltas: boolean, now: number): MetricData {
    const { name, unit, description, kind } = metric.definition;
    const isDelta = asDeltas && (kind === 'counter' || kind === 'histogram');
    const times = { startTime: toHrTime((isDelta && this.takenAt) || metricsStartedAt()), endTime: toHrTime(now) };
    const dataPoints = metric.used().flatMap((series) => {
      const current = this.reading(series);
      const reading = isDelta ? change(series, current, this.taken.get(series)) : current;
      if (isDelta) this.taken.set(series, current);
      return reading ? { ...times, attributes: series.attributes, ...reading } : [];
    });
    return {
      descriptor: { name, unit, description, valueType: ValueType.DOUBLE },
      aggregationTemporality: isDelta ? DELTA : CUMULATIVE,
      dataPointType: kind === 'histogram' ? HISTOGRAM : kind === 'gauge' ? GAUGE : SUM,
      isMonotonic: kind === 'counter',
      dataPoints,
    } as MetricData;
  }
}
