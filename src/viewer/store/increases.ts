import { LRUCache } from 'lru-cache';
import { MIB } from '../../config/kinds.js';
import { catalog } from '../../metrics/catalog.js';
import type { Fields } from '../model.js';
import type { Point } from '../otlp/points.js';
import { bytesOf } from './filters.js';
import { Window } from './window.js';

/** What the overview shows. */
const SHOWN_METRICS: ReadonlySet<string> = new Set(
  [
    catalog.httpServerDuration,
    catalog.rpcServerDuration,
    catalog.messageDuration,
    catalog.operationDuration,
    catalog.cacheRequests,
    catalog.breakerCalls,
    catalog.breakerState,
    catalog.lockWaitDuration,
    catalog.rateLimitDecisions,
  ].map(({ name }) => name),
);

const MAX_SAMPLES = 200_000;
const MAX_SAMPLE_BYTES = 128 * MIB;
const MAX_SERIES_BYTES = 32 * MIB;
const MAX_SERIES_SIZE = 16_384;

export interface Series {
  readonly metric: string;
  readonly service: string;
  readonly fields: Fields;
  readonly bounds: readonly number[];
}

/** What one series counted between two times. */
export interface Sample {
  readonly series: Series;
  readonly from: number;
  readonly to: number;
  readonly counts: readonly number[];
  readonly exemplars: Point['exemplars'];
}

interface Latest {
  series: Series;
  start: number;
  time: number;
  counts: number[];
}

function inMilliseconds(point: Point): Point {
  const scale = point.metric.unit === 'ms' ? 1 : 1000;
  const exemplars = point.exemplars.map((each) => ({ ...each, duration: each.duration * scale }));
  return { ...point, bounds: point.bounds.map((bound) => bound * scale), exemplars };
}

/** An exponential histogram is passed over, so that its service's spans are used. */
const isShown = ({ metric, form }: Point): boolean =>
  SHOWN_METRICS.has(metric.name) && (form === 'sum' || form === 'histogram');

/** Turns the overview's metrics into increases, so that restarts and both temporalities add up alike. */
export class IncreaseStore {
  private readonly window = new Window<Sample>(
    MAX_SAMPLES,
    MAX_SAMPLE_BYTES,
    ({ counts, exemplars }) => 150 + 8 * counts.length + 200 * exemplars.length,
  );
  private readonly latest = new LRUCache<string, Latest>({
    maxSize: MAX_SERIES_BYTES,
    maxEntrySize: MAX_SERIES_SIZE,
    sizeCalculation: ({ series }, key) => 300 + key.length + bytesOf(series.fields) + 16 * series.bounds.length,
  });
  /** When each process last reported. */
  private readonly heard = new LRUCache<string, number>({ max: 1000 });
  private readonly startedAt = Date.now();

  get samples(): readonly Sample[] {
    return this.window.items;
  }

  add(received: Point[]): void {
    const points = received.filter(isShown).map(inMilliseconds);
    this.window.add(points.flatMap((point) => this.increase(point) ?? []));
    for (const { instance, time } of points) this.heard.set(instance, time);
  }

  /** The series of a level that are above zero, in the processes of each service that reported last. */
  levels(metric: string): Series[] {
    const all = [...this.latest.values()].filter(({ series }) => series.metric === metric);
    const newest = new Map<string, number>();
    for (const { series, time } of all) newest.set(series.service, Math.max(time, newest.get(series.service) ?? 0));
    const isCurrent = ({ series, time }: Latest): boolean => time > (newest.get(series.service) ?? 0) - 20_000;
    return all.filter((each) => isCurrent(each) && (each.counts[0] ?? 0) > 0).map(({ series }) => series);
  }

  private increase(point: Point): Sample | undefined {
    const { service, instance, fields, bounds, start, time } = point;
    const metric = point.metric.name;
    const key = JSON.stringify([instance, metric, fields.toSorted(), bounds]);
    const before = this.latest.get(key);
    if (before && before.time >= time && before.start === start && String(before.counts) === String(point.counts))
      return undefined;
    if (before && before.time > time && !point.isDelta) return undefined;
    const series = before?.series ?? { metric, service, fields, bounds };
    this.latest.set(key, { series, start, time, counts: point.counts });
    // A series is new since its process's last report, however long the process has been counting.
    const lastReport = before?.time ?? this.heard.get(instance);
    if (!this.latest.has(key) || metric === catalog.breakerState.name) return undefined;
    const change = point.counts.map((count, at) => count - (before?.counts[at] ?? 0));
    const isRestart = before?.start !== start || change.some((count) => count < 0);
    const counts = point.isDelta || isRestart ? point.counts : change;
    // What a process counted before the viewer started is no event of now.
    if (!point.isDelta && lastReport === undefined && start < this.startedAt) return undefined;
    if (!counts.some((count) => count > 0)) return undefined;
    const from = Math.min(time, Math.max(start, lastReport ?? 0) || time);
    return { series, from, to: time, counts, exemplars: point.exemplars.filter((each) => each.time >= from - 1) };
  }
}
