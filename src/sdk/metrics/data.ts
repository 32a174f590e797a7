// The parts of the SDK's data model for metrics that spanlight needs as values.
import type {
  AggregationTemporality,
  DataPoint,
  DataPointType,
  MetricData,
  ScopeMetrics,
} from '@opentelemetry/sdk-metrics';
import type { Exemplar } from '../../metrics/series.js';

// The SDK's enums by value, so that nothing is loaded for them.
export const HISTOGRAM = 0 as DataPointType.HISTOGRAM;
export const GAUGE = 2 as DataPointType.GAUGE;
export const SUM = 3 as DataPointType.SUM;
export const DELTA = 0 as AggregationTemporality.DELTA;
export const CUMULATIVE = 1 as AggregationTemporality.CUMULATIVE;

export interface TimedExemplar extends Exemplar {
  /** Milliseconds since the epoch. */
  time: number;
}

/** One entry a bucket. Empty for the points of the SDK's own instruments. */
export function exemplarsOf(point: DataPoint<unknown>): (TimedExemplar | undefined)[] {
  return (point as { exemplars?: (TimedExemplar | undefined)[] }).exemplars ?? [];
}

/** The same metrics, with only those that pass `test`. A scope that has none left goes too. */
export function filterMetrics(
  all: ScopeMetrics[],
  test: (metric: MetricData, scope: ScopeMetrics['scope']) => boolean,
): ScopeMetrics[] {
  return all
    .map(({ scope, metrics }) => ({
      scope,
      metrics: metrics.filter((each) => each.dataPoints.length > 0 && test(each, scope)),
    }))
    .filter(({ metrics }) => metrics.length > 0);
}

/** Whether its points are changes, which count once each. A gauge's never are. */
export const isDelta = (metric: MetricData): boolean =>
  metric.aggregationTemporality === DELTA && metric.dataPointType !== GAUGE;
