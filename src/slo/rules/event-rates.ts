// The only expressions that read raw series. Each gives one series a job, from which all longer windows are summed.
import { catalog } from '../../metrics/catalog.js';
import { LABELS } from '../names.js';
import { WINDOW, type Objective, type Query } from '../objective.js';
import { bucketMatcher, indent, quote, series } from '../promql.js';
import { counterRate } from './counter-rate.js';
import { DAY, MINUTE, type Clock } from './rule.js';

export const BASE_WINDOW = 5 * MINUTE;
/** How long after it was due a job that has vanished still counts as stale: the longest alert window. */
const JOB_MEMORY = 3 * DAY;

export type EventRates = {
  total: string;
  /** False where the indicator measures time, or a ready-made ratio, so that no minimum of events applies. */
  countsEvents: boolean;
} & ({ bad: string } | { good: string; noGoodMeansBad: boolean });

export function eventRates({ indicator, job }: Objective, clock: Clock): EventRates {
  const rateOf = (counter: string, witness: string): string =>
    counterRate(counter, { window: BASE_WINDOW, by: 'job', witness, clock });

  /** The comparison drops NaN. Dashboards select by job, so a query that has summed it away gets the service's. */
  function filled(template: string): string {
    const query = `(\n${indent(template.replace(WINDOW, clock.span(BASE_WINDOW)))}\n) >= 0`;
    return job === undefined
      ? query
      : `label_replace(${query}, "job", ${quote(job.replaceAll('$', '$$$$'))}, "job", "")`;
  }

  switch (indicator.kind) {
    case 'availability': {
      const { metric, matchers, bad } = indicator;
      const all = series(metric, matchers, '_count');
      return {
        countsEvents: true,
        total: rateOf(all, all),
        bad: rateOf(series(metric, [...matchers, bad], '_count'), all),
      };
    }
    case 'latency': {
      const { metric, matchers, bound } = indicator;
      const all = series(metric, matchers, '_count');
      const fast = series(metric, [...matchers, bucketMatcher(bound)], '_bucket');
      return { countsEvents: true, total: rateOf(all, all), good: rateOf(fast, all), noGoodMeansBad: false };
    }
    case 'events': {
      const { total, part, partIsGood } = indicator;
      const rate = (query: Query): string =>
        'template' in query
          ? filled(query.template)
          : rateOf(query.counter, 'counter' in total ? total.counter : query.counter);
      return {
        countsEvents: true,
        total: rate(total),
        ...(partIsGood ? { good: rate(part), noGoodMeansBad: true } : { bad: rate(part) }),
      };
    }
    case 'errorRatio':
      return { countsEvents: false, total: `(${filled(indicator.template)}) * 0 + 1`, bad: filled(indicator.template) };
    case 'timestampAge': {
      const latest = `max by (job) (max_over_time(${indicator.gauge}[${clock.span(indicator.maxAge + JOB_MEMORY)}]))`;
      return {
        countsEvents: false,
        total: `${latest} * 0 + 1`,
        bad: `time() - ${latest} > bool ${clock.seconds(indicator.maxAge)}`,
      };
    }
    case 'operationAge': {
      const { matchers, maxAge } = indicator;
      const runs = series(catalog.operationDuration, matchers, '_count');
      const successes = series(catalog.operationDuration, [...matchers, `${LABELS.errorType}=""`], '_count');
      const range = clock.span(maxAge);
      const first = `last_over_time(${successes}[${range}]) unless ${successes} offset ${range}`;
      // A restart resets the count, perhaps to the very value that it had; the process being younger tells.
      const sinceRestart = `${successes} and on (job, instance) ${series(catalog.processUptime)} < ${clock.seconds(maxAge)}`;
      return {
        countsEvents: false,
        total: `group by (job) (last_over_time(${runs}[${clock.span(maxAge + JOB_MEMORY)}]))`,
        good: `group by (job) (\n  increase(${successes}[${range}]) > 0\n  or (${first})\n  or (${sinceRestart})\n)`,
        noGoodMeansBad: true,
      };
    }
  }
}
