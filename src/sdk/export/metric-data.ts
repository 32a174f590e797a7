// Presents the registry in the SDK's own data model, so that one exporter serves both.
import { ValueType } from '@opentelemetry/api';
import type {
  AggregationTemporality,
  DataPoint,
  DataPointType,
  MetricData,
  ScopeMetrics,
} from '@opentelemetry/sdk-metrics';
import { allMetrics, metricsStartedAt, type Metric } from '../../metrics/registry.js';
import type { Exemplar, HistogramSeries, NumberSeries } from '../../metrics/series.js';
import { toHrTime } from '../../shared/hr-time.js';
import { SCOPE } from '../../shared/scope.js';

// The SDK's enums by value, as importing them would load a second build of it on the newer line.
export const HISTOGRAM = 0 as DataPointType.HISTOGRAM;
export const GAUGE = 2 as DataPointType.GAUGE;
export const SUM = 3 as DataPointType.SUM;
export const DELTA = 0 as AggregationTemporality.DELTA;
const CUMULATIVE = 1 as AggregationTemporality.CUMULATIVE;

export interface TimedExemplar extends Exemplar {
  /** Milliseconds since the epoch. */
  time: number;
}

/** One entry a bucket. Empty for the points of the SDK's own instruments. */
export function exemplarsOf(point: DataPoint<unknown>): (TimedExemplar | undefined)[] {
  return (point as { exemplars?: (TimedExemplar | undefined)[] }).exemplars ?? [];
}

function histogramPoint(
  { boundaries, counts, sum, min, max, exemplars }: HistogramSeries,
  clockOffset: number,
): object {
  return {
    value: { buckets: { boundaries, counts: [...counts] }, count: counts.reduce((a, b) => a + b), sum, min, max },
    exemplars: Array.from(exemplars, (each) => each && { ...each, time: Math.round(each.at + clockOffset) }),
  };
}

function toMetricData(metric: Metric, now: number): MetricData {
  const { name, unit, description, kind } = metric.definition;
  const times = { startTime: toHrTime(metricsStartedAt()), endTime: toHrTime(now) };
  const clockOffset = now - performance.now();
  return {
    descriptor: { name, unit, description, valueType: ValueType.DOUBLE },
    aggregationTemporality: CUMULATIVE,
    dataPointType: kind === 'histogram' ? HISTOGRAM : kind === 'gauge' ? GAUGE : SUM,
    isMonotonic: kind === 'counter',
    dataPoints: metric.used().map((series) => ({
      ...times,
      attributes: series.attributes,
      ...(kind === 'histogram'
        ? histogramPoint(series as HistogramSeries, clockOffset)
        : { value: (series as NumberSeries).value }),
    })),
  } as MetricData;
}

export function registrySnapshot(): ScopeMetrics {
  const now = Date.now();
  const metrics = allMetrics().map((metric) => toMetricData(metric, now));
  return { scope: SCOPE, metrics: metrics.filter(({ dataPoints }) => dataPoints.length > 0) };
}
