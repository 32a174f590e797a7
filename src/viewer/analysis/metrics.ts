// Any metric that has been received, split by one of its attributes.
import { fieldOf, type MetricGroup, type Metrics, type MetricSummary } from '../model.js';
import { Tally } from '../overview/tally.js';
import { holding } from '../store/filters.js';
import type { History, MetricStore } from '../store/metrics.js';

const MAX_NAMES = 500;
const MAX_GROUPS = 50;
const MAX_ATTRIBUTES = 100;
const STEPS = 60;
const SHORTEST_STEP_MS = 2000;
const FEWEST_STEPS = 15;
/** A gauge that has not been reported for twice its interval, and at least this long, has ended. */
const STALE_MS = 5000;
/** The metrics of spanlight and of the usual instrumentations, which are listed after the application's own. */
const BUILT_IN = /^(?:spanlight|http|rpc|db|messaging|nodejs|v8js|process|system)\./;

export interface MetricQuery {
  service: string;
  text: string;
  name: string;
  /** An attribute or `service.name`. Empty keeps all series apart. */
  by: string;
  window: number;
}

const sumOf = (numbers: number[]): number => numbers.reduce((a, b) => a + b, 0);

/** A running total at a time, on the line between the readings around it. */
function totalAt({ times }: History, totals: number[], time: number): number {
  const next = times.findIndex((each) => each > time);
  if (next <= 0) return totals.at(next) ?? 0;
  const [from, to, low, high] = [times[next - 1], times[next], totals[next - 1], totals[next]] as [
    number,
    number,
    number,
    number,
  ];
  return low + ((high - low) * (time - from)) / (to - from);
}

function gaugeAt({ times, values }: History, time: number): number[] {
  const at = times.findLastIndex((each) => each <= time);
  const interval = (times[at] ?? 0) - (times[at - 1] ?? times[at] ?? 0);
  const hasEnded = at === times.length - 1 && time - (times[at] ?? 0) > Math.max(STALE_MS, 2 * interval);
  return at < 0 || hasEnded ? [] : [values[at] as number];
}

function stepOf(histories: History[], kind: MetricSummary['kind'], time: number, step: number): number | null {
  if (kind === 'gauge') {
    const values = histories.flatMap((each) => gaugeAt(each, time));
    return values.length > 0 ? sumOf(values) : null;
  }
  const increase = (list: 'values' | 'sums'): number =>
    sumOf(histories.map((each) => totalAt(each, each[list], time) - totalAt(each, each[list], time - step)));
  if (kind === 'counter') return increase('values') / (step / 1000);
  return increase('values') > 0 ? increase('sums') / increase('values') : null;
}

/** For a gauge, only the processes that were still reporting at the end count. */
function valueOf(histories: History[], kind: MetricSummary['kind']): number {
  const end = histories.reduce((last, { times }) => Math.max(last, times.at(-1) ?? 0), 0);
  return sumOf(histories.flatMap((each) => (kind === 'gauge' ? gaugeAt(each, end) : (each.values.at(-1) ?? 0))));
}

function distributionOf(histories: History[], count: number): Pick<MetricGroup, 'mean' | 'p95'> {
  const tally = new Tally();
  for (const each of histories) tally.add({ series: each, counts: each.totals }, false);
  const hasBuckets = histories.every(({ bounds }) => bounds.length > 0);
  return {
    mean: sumOf(histories.map(({ sums }) => sums.at(-1) ?? 0)) / count,
    p95: hasBuckets ? tally.quantile(0.95) : null,
  };
}

function labelOf({ service, fields }: History, by: string): string {
  if (by === 'service.name') return service;
  if (by !== '') return fieldOf(fields, by) ?? '(none)';
  return [service, ...fields.toSorted().map(([name, value]) => `${name}=${value}`)].join(' ');
}

function detailOf(metric: MetricSummary, histories: History[], { by, window }: MetricQuery): Metrics['chosen'] {
  const { kind } = metric;
  const now = Date.now();
  const age = Math.min(window, now - histories.reduce((first, { times }) => Math.min(first, times[0] ?? now), now));
  const step = Math.max(SHORTEST_STEP_MS, Math.ceil(age / STEPS / 1000) * 1000);
  const count = Math.max(FEWEST_STEPS, Math.ceil(age / step));
  // The newest step is left out, as its readings are still on their way.
  const times = Array.from({ length: count }, (_, at) => (Math.floor((now - 1000) / step) - count + 1 + at) * step);
  const byLabel = new Map<string, History[]>();
  for (const each of histories) {
    const label = labelOf(each, by).slice(0, 500);
    if (byLabel.get(label)?.push(each) === undefined) byLabel.set(label, [each]);
  }
  const items = [...byLabel]
    .map(([label, members]) => ({ label, members, value: valueOf(members, kind) }))
    .sort((a, b) => b.value - a.value || (a.label < b.label ? -1 : 1))
    .slice(0, MAX_GROUPS)
    .map(({ label, members, value }) => ({
      label,
      value,
      ...(kind === 'histogram' && value > 0 ? distributionOf(members, value) : { mean: null, p95: null }),
      steps: times.map((time) => stepOf(members, kind, time, step)),
    }));
  const attributes = [...new Set(histories.flatMap(({ fields }) => fields.map(([name]) => name)))]
    .sort()
    .slice(0, MAX_ATTRIBUTES);
  return { ...metric, attributes, times, groups: { total: byLabel.size, items } };
}

/** With no `name`, the first metric of the list is chosen. */
export function metricsOf(store: MetricStore, query: MetricQuery): Metrics {
  const histories = store.all(query.service);
  const hasText = holding(query.text);
  const byName = new Map(histories.map(({ metric }) => [metric.name, metric]));
  const listed = [...byName.values()]
    .filter(({ name }) => hasText(name))
    .sort((a, b) => Number(BUILT_IN.test(a.name)) - Number(BUILT_IN.test(b.name)) || (a.name < b.name ? -1 : 1));
  const chosen = byName.get(query.name) ?? listed[0];
  const own = histories.filter(({ metric }) => metric.name === chosen?.name && metric.kind === chosen.kind);
  return {
    all: { total: listed.length, items: listed.slice(0, MAX_NAMES) },
    chosen: chosen ? detailOf(chosen, own, query) : null,
  };
}
