import { catalog } from '../../metrics/catalog.js';
import { fieldOf, type Fields, type Span } from '../model.js';
import type { Sample, Series } from '../store/increases.js';
import type { Store } from '../store/store.js';

export const REQUESTS: string = catalog.httpServerDuration.name;
export const CALLS: string = catalog.rpcServerDuration.name;
export const JOBS: string = catalog.messageDuration.name;
export const OPERATIONS: string = catalog.operationDuration.name;

const CLOCK_SKEW_MS = 60_000;
/** A span's duration is exact, so its buckets can be fine: from 0.1 ms to an hour, and the bounds that objectives may use. */
const BOUNDS = [
  ...new Set([
    ...catalog.operationDuration.buckets.map((seconds) => seconds * 1000),
    ...Array.from({ length: 79 }, (_, at) => 0.1 * 1.25 ** at),
  ]),
].sort((a, b) => a - b);
const IN_BUCKET = [...BOUNDS, Infinity].map((_, bucket, all) => all.map((__, at) => Number(at === bucket)));

/** The fields that the metric for this span would have. */
function metricFields({ kind, name, failed, fields }: Span): Fields {
  const error: Fields = failed ? [['error.type', '_OTHER']] : [];
  if (kind !== 'server') return [['operation.name', name], ...error];
  const status = fieldOf(fields, 'http.response.status_code') ?? fieldOf(fields, 'http.status_code');
  const route = fieldOf(fields, 'http.route');
  return [
    ['http.request.method', fieldOf(fields, 'http.request.method') ?? fieldOf(fields, 'http.method') ?? ''],
    route === undefined ? ['span.name', name] : ['http.route', route],
    ['http.response.status_code', status ?? (failed ? '500' : '')],
    ...error,
  ];
}

/** The metric that counts this span, if it is of a job or an RPC and its service sends that metric. */
function entryMetricOf({ fields }: Span): string {
  if (fieldOf(fields, 'messaging.system') !== undefined) return JOBS;
  return (fieldOf(fields, 'rpc.system') ?? fieldOf(fields, 'rpc.system.name')) === undefined ? '' : CALLS;
}

/** A sender's interval can be as long as the whole window. */
function partSince(sample: Sample, since: number): Sample {
  const { from, to, counts } = sample;
  if (from >= since) return sample;
  return { ...sample, from: since, counts: counts.map((count) => (count * (to - since)) / (to - from)) };
}

/** The samples since a time. Where a service sends no durations of its own, its spans stand in for them. */
export function samplesSince(store: Store, since: number, service: string): Sample[] {
  const isWanted = (each: { service: string }): boolean => service === '' || each.service === service;
  const until = Date.now() + CLOCK_SKEW_MS;
  const samples = store.increases.samples
    .filter(({ series, to }) => to >= since && to <= until && isWanted(series))
    .map((sample) => partSince(sample, since));
  const measured = new Map([REQUESTS, CALLS, JOBS, OPERATIONS].map((metric) => [metric, new Set<string>()]));
  for (const { series } of samples) measured.get(series.metric)?.add(series.service);
  const known = new Map<string, Series>();
  store.traces.forEachSpan((span) => {
    const { kind, duration, traceId, spanId } = span;
    const [metric, time] = [kind === 'server' ? REQUESTS : OPERATIONS, span.start + duration];
    const isMeasured = [metric, entryMetricOf(span)].some((each) => measured.get(each)?.has(span.service));
    if (time < since || time > until || kind === 'client' || !isWanted(span) || isMeasured) return;
    const fields = metricFields(span);
    const key = `${span.service}\n${fields.join('\n')}`;
    let series = known.get(key);
    if (series === undefined) known.set(key, (series = { metric, service: span.service, fields, bounds: BOUNDS }));
    const counts = IN_BUCKET.at(BOUNDS.findIndex((bound) => duration <= bound)) as number[];
    samples.push({ series, from: time, to: time, counts, exemplars: [{ time, duration, traceId, spanId }] });
  });
  return samples;
}

export type Groups = [Series, Sample[]][];

/** Samples by their series, so that a series' fields are looked at once. */
export function bySeries(samples: Sample[]): Groups {
  const groups = new Map<Series, Sample[]>();
  for (const sample of samples) {
    const group = groups.get(sample.series);
    if (group) group.push(sample);
    else groups.set(sample.series, [sample]);
  }
  return [...groups];
}

/** Of the buckets from `first` on. */
export function totalOf(samples: Sample[], first = 0): number {
  let total = 0;
  for (const { counts } of samples) for (let at = first; at < counts.length; at++) total += counts[at] as number;
  return total;
}
