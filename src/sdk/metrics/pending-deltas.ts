import type { DataPoint, ExponentialHistogram, Histogram, MetricData, ScopeMetrics } from '@opentelemetry/sdk-metrics';
import { countDropped } from '../../metrics/dropped.js';
import { toMilliseconds } from '../../shared/data/hr-time.js';
import { exemplarsOf } from './data.js';

const MAX_SERIES = 200_000;

type Value = number | Histogram | ExponentialHistogram;
type Point = DataPoint<Value>;
type Buckets = ExponentialHistogram['positive'];

/** Adds up buckets of several scales at the coarsest of them. Each step down in scale joins two neighbours. */
function addBuckets(scale: number, ...parts: [Buckets, number][]): Buckets {
  const sums = new Map<number, number>();
  for (const [{ offset, bucketCounts }, ownScale] of parts) {
    bucketCounts.forEach((count, at) => {
      const index = (offset + at) >> (ownScale - scale);
      if (count > 0) sums.set(index, (sums.get(index) ?? 0) + count);
    });
  }
  const [offset, last] = sums.size > 0 ? [Math.min(...sums.keys()), Math.max(...sums.keys())] : [0, -1];
  return { offset, bucketCounts: Array.from({ length: last - offset + 1 }, (_, at) => sums.get(offset + at) ?? 0) };
}

/** The SDK's default for the number of buckets on one side of an exponential histogram. */
const MAX_BUCKETS = 160;

function addExponential(a: ExponentialHistogram, b: ExponentialHistogram): object {
  const sides = ['positive', 'negative'] as const;
  const widthAt = (scale: number, side: (typeof sides)[number]): number => {
    const used = [a, b].filter((each) => each[side].bucketCounts.some(Boolean));
    const ends = used.flatMap(({ [side]: { offset, bucketCounts }, scale: own }) =>
      [offset, offset + bucketCounts.length - 1].map((index) => index >> (own - scale)),
    );
    return Math.max(...ends) - Math.min(...ends) + 1;
  };
  let scale = Math.min(a.scale, b.scale);
  while (sides.some((side) => widthAt(scale, side) > MAX_BUCKETS)) scale--;
  const [positive, negative] = sides.map((side) => addBuckets(scale, [a[side], a.scale], [b[side], b.scale]));
  return { scale, positive, negative, zeroCount: a.zeroCount + b.zeroCount };
}

/** The sum of two values of the same kind. Histograms must have the same boundaries. */
export function addValues(a: Value, b: Value): Value {
  if (typeof a === 'number' || typeof b === 'number') return (a as number) + (b as number);
  const both = (name: 'sum' | 'min' | 'max', join: (x: number, y: number) => number): number | undefined =>
    a[name] === undefined || b[name] === undefined ? undefined : join(a[name], b[name]);
  const buckets =
    'buckets' in a
      ? {
          buckets: {
            ...a.buckets,
            counts: a.buckets.counts.map((each, at) => each + ((b as Histogram).buckets.counts[at] ?? 0)),
          },
        }
      : addExponential(a, b as ExponentialHistogram);
  return {
    ...buckets,
    count: a.count + b.count,
    sum: both('sum', (x, y) => x + y),
    min: both('min', Math.min),
    max: both('max', Math.max),
  } as Value;
}

function addPoints(a: Point, b: Point): Point {
  const [first, second] = toMilliseconds(a.startTime) <= toMilliseconds(b.startTime) ? [a, b] : [b, a];
  const [older, newer] = [exemplarsOf(first), exemplarsOf(second)];
  const exemplars = Array.from({ length: Math.max(older.length, newer.length) }, (_, at) => newer[at] ?? older[at]);
  return { ...second, startTime: first.startTime, value: addValues(first.value, second.value), ...{ exemplars } };
}

/** The changes that have been collected and not delivered. Those of one series are added up. */
export class PendingDeltas {
  private readonly metrics = new Map<
    string,
    { scope: ScopeMetrics['scope']; metric: MetricData; points: Map<string, Point> }
  >();
  private size = 0;

  add(scope: ScopeMetrics['scope'], metric: MetricData): void {
    const { name, unit, description, valueType } = metric.descriptor;
    const bounds = (metric.dataPoints[0]?.value as Partial<Histogram> | undefined)?.buckets?.boundaries;
    // Metrics that differ in any of these are different metrics, even under one name.
    const identity = JSON.stringify([scope, name, unit, description, valueType, metric.dataPointType, bounds]);
    const entry = this.metrics.get(identity) ?? { scope, metric, points: new Map<string, Point>() };
    this.metrics.set(identity, entry);
    for (const point of metric.dataPoints as Point[]) {
      const pairs = Object.entries(point.attributes).sort(([a], [b]) => (a < b ? -1 : 1));
      // JSON alone would write NaN and Infinity alike.
      const key = JSON.stringify(pairs, (_, value: unknown) =>
        typeof value === 'number' ? { number: String(value) } : value,
      );
      const before = entry.points.get(key);
      if (before === undefined && this.size++ >= MAX_SERIES) countDropped('metrics', 'queue_full', 1);
      else entry.points.set(key, before ? addPoints(before, point) : point);
    }
  }

  take(): ScopeMetrics[] {
    const all = [...this.metrics.values()].map(({ scope, metric, points }) => ({
      scope,
      metrics: [{ ...metric, dataPoints: [...points.values()] } as MetricData],
    }));
    this.metrics.clear();
    this.size = 0;
    return all;
  }
}
