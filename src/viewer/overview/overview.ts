import { catalog } from '../../metrics/catalog.js';
import { fieldOf, type Exemplar, type Overview, type RedRow } from '../model.js';
import type { Series } from '../store/increases.js';
import type { Store } from '../store/store.js';
import { burnOf, type Objective } from './burn.js';
import { primitivesOf } from './primitives.js';
import { bySeries, CALLS, JOBS, OPERATIONS, REQUESTS, samplesSince, type Groups } from './samples.js';
import { Tally } from './tally.js';

const MAX_ROWS = 50;
const STEPS = 60;
const SHORTEST_STEP_MS = 2000;
const SHORTEST_SPAN_MS = 30_000;
/** Metrics arrive after their time, so the chart ends a little before now. */
const DELAY_MS = 1000;

export interface OverviewQuery {
  service: string;
  window: number;
  /** One of these narrows the totals and the charts. */
  route: string;
  operation: string;
}

function nameOf({ metric, fields }: Series): string {
  if (metric === OPERATIONS) return fieldOf(fields, 'operation.name') ?? '(others)';
  if (metric === CALLS) return fieldOf(fields, 'rpc.method') ?? '(others)';
  if (metric === JOBS) return `process ${fieldOf(fields, 'messaging.destination.name') ?? '(others)'}`;
  const name = `${fieldOf(fields, 'http.request.method') ?? ''} ${fieldOf(fields, 'http.route') ?? ''}`.trim();
  return fieldOf(fields, 'span.name') ?? (name || '(others)');
}

const isFailure = ({ fields }: Series): boolean =>
  Boolean(fieldOf(fields, 'error.type')) || Number(fieldOf(fields, 'http.response.status_code')) >= 500;

function addAll(tally: Tally, groups: Groups): Tally {
  for (const [series, samples] of groups) {
    const failed = isFailure(series);
    for (const sample of samples) tally.add(sample, failed);
  }
  return tally;
}

/** The busiest, with those that fail first. */
function rowsOf(groups: Groups, seconds: number): RedRow[] {
  const rows = new Map<string, { series: Series; tally: Tally }>();
  for (const group of groups) {
    const key = JSON.stringify([group[0].service, nameOf(group[0])]);
    rows.set(key, { series: group[0], tally: addAll(rows.get(key)?.tally ?? new Tally(), [group]) });
  }
  return [...rows.values()]
    .sort((a, b) => Math.sign(b.tally.errors) - Math.sign(a.tally.errors) || b.tally.count - a.tally.count)
    .slice(0, MAX_ROWS)
    .map(({ series, tally }) => {
      const route = fieldOf(series.fields, 'http.route');
      const field = route === undefined ? '' : `http.route=${route}`;
      return { service: series.service, name: nameOf(series), field, ...tally.red(seconds) };
    })
    .sort((a, b) => Math.sign(b.errors) - Math.sign(a.errors) || (a.name < b.name ? -1 : 1));
}

/** A sample is spread over the steps that its time covers, so that a sender's interval does not show as spikes. */
function chartOf(store: Store, groups: Groups, span: number, now: number): Pick<Overview, 'steps' | 'exemplars'> {
  const step = Math.max(SHORTEST_STEP_MS, Math.ceil(span / STEPS / 1000) * 1000);
  const count = Math.ceil(span / step);
  const first = (Math.floor((now - DELAY_MS) / step) - count) * step;
  const tallies = Array.from({ length: count }, () => new Tally());
  const slowest = new Map<string, Exemplar>();
  for (const [series, samples] of groups) {
    const failed = isFailure(series);
    for (const sample of samples) {
      const [from, to] = [(sample.from - first) / step, (sample.to - first) / step];
      for (let at = Math.max(0, Math.floor(from)); at <= to && at < count; at++)
        tallies[at]?.add(sample, failed, to > from ? (Math.min(to, at + 1) - Math.max(from, at)) / (to - from) : 1);
      for (const exemplar of sample.exemplars) {
        const key = `${Math.floor((exemplar.time - first) / step)} ${failed}`;
        const isShown = exemplar.time >= first && exemplar.time <= now && store.traces.has(exemplar.traceId);
        if (isShown && exemplar.duration > (slowest.get(key)?.duration ?? -1))
          slowest.set(key, { ...exemplar, failed });
      }
    }
  }
  return {
    steps: tallies.map((tally, at) => ({ time: first + (at + 0.5) * step, ...tally.red(step / 1000) })),
    exemplars: [...slowest.values()].sort((a, b) => a.time - b.time),
  };
}

export function overviewOf(store: Store, objectives: Objective[], query: OverviewQuery): Overview {
  const { service, window, route, operation } = query;
  const now = Date.now();
  const samples = samplesSince(store, now - window, service);
  const groups = bySeries(samples);
  const age = Math.min(window, now - samples.reduce((first, { from }) => Math.min(first, from), now));
  const seconds = Math.max(1, age / 1000);
  const entries = groups.filter(([{ metric }]) => [REQUESTS, CALLS, JOBS].includes(metric));
  const operations = groups.filter(([{ metric }]) => metric === OPERATIONS);
  const isOfOperations = operation !== '' || (route === '' && entries.length === 0);
  const name = operation || route;
  // A tRPC procedure is part of a request, which the total has already.
  const chosen = (isOfOperations ? operations : entries).filter(([series]) =>
    name === '' ? fieldOf(series.fields, 'rpc.system.name') !== 'trpc' : nameOf(series) === name,
  );
  const states = store.increases
    .levels(catalog.breakerState.name)
    .filter((each) => service === '' || each.service === service);
  return {
    subject: name || (isOfOperations ? 'All operations' : 'All requests and jobs'),
    total: addAll(new Tally(), chosen).red(seconds),
    ...chartOf(store, chosen, Math.max(SHORTEST_SPAN_MS, age), now),
    routes: rowsOf(entries, seconds),
    operations: rowsOf(operations, seconds),
    objectives: objectives.flatMap((objective) => burnOf(objective, groups)).slice(0, MAX_ROWS),
    ...primitivesOf(groups, states),
  };
}
