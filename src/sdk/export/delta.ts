import type { DataPoint, Histogram, MetricData, ResourceMetrics } from '@opentelemetry/sdk-metrics';
import { toMilliseconds } from '../../shared/hr-time.js';
import { DELTA, exemplarsOf, HISTOGRAM, SUM } from './metric-data.js';

type Point = DataPoint<number | Histogram>;

function subtract(now: Point, before: Point): Point {
  const startTime = before.endTime;
  if (typeof now.value === 'number') {
    // An observed counter that went down has restarted.
    const earlier = before.value as number;
    return { ...now, startTime, value: now.value < earlier ? now.value : now.value - earlier };
  }
  const { buckets, count, sum = 0 } = now.value;
  const earlier = before.value as Histogram;
  const counts = buckets.counts.map((each, at) => each - (earlier.buckets.counts[at] ?? 0));
  const exemplars = exemplarsOf(now).map((each) => (each && each.time > toMilliseconds(startTime) ? each : undefined));
  // The minimum and maximum of one interval cannot be derived from running ones.
  const value = { buckets: { ...buckets, counts }, count: count - earlier.count, sum: sum - (earlier.sum ?? 0) };
  return { ...now, startTime, value, ...{ exemplars } };
}

export interface DeltaConverter {
  convert(cumulative: ResourceMetrics): ResourceMetrics;
  /** Takes back the last conversion, so that the next one covers its changes too. */
  undo(): void;
}

/**
 * Turns counters and histograms into changes since the previous call, for backends that want deltas. The one reader
 * stays cumulative, so that Prometheus can scrape the same process. Holds two points a series.
 */
export function createDeltaConverter(): DeltaConverter {
  let previous = new Map<string, Point>();
  let saved = previous;

  function convert(scope: string, metric: MetricData): MetricData {
    if (metric.dataPointType !== HISTOGRAM && !(metric.dataPointType === SUM && metric.isMonotonic)) return metric;
    const dataPoints = (metric.dataPoints as Point[]).map((point) => {
      const key = JSON.stringify([scope, metric.descriptor.name, point.attributes]);
      const before = previous.get(key);
      previous.set(key, point);
      return before === undefined ? point : subtract(point, before);
    });
    return { ...metric, aggregationTemporality: DELTA, dataPoints } as MetricData;
  }

  return {
    convert({ resource, scopeMetrics }) {
      saved = new Map(previous);
      return {
        resource,
        scopeMetrics: scopeMetrics.map(({ scope, metrics }) => ({
          scope,
          metrics: metrics.map((each) => convert(scope.name, each)),
        })),
      };
    },
    undo() {
      previous = saved;
    },
  };
}
