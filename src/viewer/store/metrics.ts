import { LRUCache } from 'lru-cache';
import { MIB } from '../../config/kinds.js';
import type { Fields, MetricSummary } from '../model.js';
import type { Point } from '../otlp/points.js';
import { bytesOf } from './filters.js';

const MAX_BYTES = 64 * MIB;
/** Readings closer together than this are merged, so that `MAX_READINGS` cover at least a quarter of an hour. */
const STEP_MS = 2000;
const MAX_READINGS = 450;

/** The course of one metric with one set of attributes, in one process. */
export interface History {
  readonly metric: MetricSummary;
  readonly service: string;
  readonly fields: Fields;
  readonly bounds: number[];
  /** Each bucket's total. This and the two lists below go on rising over a restart, and over deltas. */
  totals: number[];
  readonly times: number[];
  /** A gauge's values, or else the running total. */
  readonly values: number[];
  readonly sums: number[];
  latest: Pick<Point, 'start' | 'time' | 'counts' | 'sum'> | undefined;
}

function append(history: History, time: number, value: number, sum: number): void {
  const lists = [history.times, history.values, history.sums];
  const isSameStep =
    history.times.length > 1 && Math.floor(time / STEP_MS) === Math.floor((history.times.at(-1) ?? 0) / STEP_MS);
  for (const [at, list] of lists.entries()) {
    if (isSameStep) list.pop();
    if (list.push([time, value, sum][at] as number) > MAX_READINGS) list.shift();
  }
}

function record(history: History, point: Point): void {
  const { latest } = history;
  const { metric, isDelta, start, time, counts, sum } = point;
  // An exporter that got no answer sends its batch again.
  if (latest && time <= latest.time) return;
  history.latest = { start, time, counts, sum };
  if (metric.kind === 'gauge')
    return append(history, time, (counts[0] ?? 0) + (isDelta ? (history.values.at(-1) ?? 0) : 0), 0);
  if (latest === undefined && start > 0 && start < time) append(history, start, 0, 0);
  const goesOn = !isDelta && latest?.start === start && counts.every((count, at) => count >= (latest.counts[at] ?? 0));
  const before = goesOn ? latest : undefined;
  history.totals = counts.map((count, at) => (history.totals[at] ?? 0) + count - (before?.counts[at] ?? 0));
  append(
    history,
    time,
    history.totals.reduce((a, b) => a + b),
    (history.sums.at(-1) ?? 0) + sum - (before?.sum ?? 0),
  );
}

/** Every metric that has been received. Past the limit, the series that has been silent longest goes. */
export class MetricStore {
  private readonly histories = new LRUCache<string, History>({
    maxSize: MAX_BYTES,
    sizeCalculation: ({ fields, bounds }, key) =>
      1000 + key.length + bytesOf(fields) + 24 * (bounds.length + MAX_READINGS),
  });

  add(points: Point[]): void {
    for (const point of points) {
      const { metric, service, instance, fields, bounds } = point;
      const key = JSON.stringify([instance, metric.name, metric.kind, fields.toSorted(), bounds]);
      let history = this.histories.get(key);
      if (history === undefined) {
        history = { metric, service, fields, bounds, totals: [], times: [], values: [], sums: [], latest: undefined };
        this.histories.set(key, history);
      }
      record(history, point);
    }
  }

  all(service: string): History[] {
    return [...this.histories.values()].filter((each) => service === '' || each.service === service);
  }
}
