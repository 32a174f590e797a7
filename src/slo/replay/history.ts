// Reads an objective's events from Prometheus's raw series, with the expressions that its rules would record.
import { SpanlightError } from '../../shared/errors.js';
import type { Objective } from '../objective.js';
import { isTooLarge, query, type Prometheus } from '../prometheus-api.js';
import { eventRates } from '../rules/event-rates.js';
import { Clock, DAY, MINUTE } from '../rules/rule.js';

export const STEP = MINUTE;
/** Well within Prometheus's 11,000 points for a query. A range that is too much all the same is halved. */
const MAX_STEPS = DAY / STEP;
const MIN_STEPS = 10;
const MAX_SERIES = 200;

/** Events and bad events a second, for each step. NaN stands where there is no sample. */
export interface History {
  labels: Record<string, string>;
  events: Float64Array;
  errors: Float64Array;
}

export interface Range {
  /** In milliseconds since the epoch. */
  start: number;
  steps: number;
}

type Samples = Map<string, { labels: Record<string, string>; values: Float64Array }>;

/** `onProgress` gets the share of the range that has been read. */
async function readRange(
  prometheus: Prometheus,
  expr: string,
  { start, steps }: Range,
  onProgress: (share: number) => void,
): Promise<Samples> {
  const samples: Samples = new Map();
  const seconds = (step: number): string => String((start + step * STEP) / 1000);
  for (let [at, size] = [0, MAX_STEPS]; at < steps;) {
    const end = Math.min(at + size, steps);
    const parameters = { query: expr, start: seconds(at), end: seconds(end - 1), step: String(STEP / 1000) };
    const answer = await query(prometheus, parameters).catch((error: unknown) => {
      if (!isTooLarge(error) || end - at <= MIN_STEPS) throw error;
    });
    if (answer === undefined) {
      size = Math.ceil((end - at) / 2);
      continue;
    }
    for (const { metric: labels, values: points = [] } of answer) {
      const key = JSON.stringify(Object.entries(labels).sort());
      const { values } = samples.get(key) ?? { values: new Float64Array(steps).fill(NaN) };
      if (samples.set(key, { labels, values }).size > MAX_SERIES)
        throw new SpanlightError(
          'SPANLIGHT_TOO_MANY_SERIES',
          `an objective has over ${MAX_SERIES} budgets. Narrow it with service or match.`,
        );
      for (const [time, value] of points) values[Math.round((time * 1000 - start) / STEP)] = Number(value);
    }
    at = end;
    onProgress(at / steps);
  }
  return samples;
}

export async function readHistory(
  prometheus: Prometheus,
  objective: Objective,
  range: Range,
  onProgress: (share: number) => void,
): Promise<{ histories: History[]; countsEvents: boolean }> {
  const rates = eventRates(objective, new Clock(), (succeeded, within) => `${succeeded}[${within}:1m]`);
  const totals = await readRange(prometheus, rates.total, range, (share) => onProgress(share / 2));
  const parts = await readRange(prometheus, 'bad' in rates ? rates.bad : rates.good, range, (share) =>
    onProgress((1 + share) / 2),
  );
  const histories = [...totals].map(([key, { labels, values: events }]) => {
    const errors = events.map((total, at) => {
      const part = parts.get(key)?.values[at] ?? NaN;
      if ('bad' in rates) return part;
      return Number.isNaN(part) && rates.noGoodMeansBad ? total : Math.max(0, total - part);
    });
    return { labels, events, errors };
  });
  return { histories, countsEvents: rates.countsEvents };
}
