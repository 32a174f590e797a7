// The only expressions that read raw series. Each gives one series a job, from which all longer windows are summed.
import { catalog } from '../../metrics/catalog.js';
import { LABELS, RECORDED } from '../names.js';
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
  /** Recorded first, as `RECORDED.succeeded`, for `good` to look back on. */
  succeeded?: string;
} & ({ bad: string } | { good: string; noGoodMeansBad: boolean });

export function eventRates({ indicator, job }: Objective, clock: Clock, own: (name: string) => string): EventRates {
  const rateOf = (counter: string, witness: string): string =>
    counterRate(counter, { window: BASE_WINDOW, by: 'job', witness, clock });

  function filled(template: string, divisor = ''): string {
    // The comparison drops NaN.
    const query = `(\n${indent(template.replace(WINDOW, clock.span(BASE_WINDOW)))}\n)${divisor} >= 0`;
    // `service` is the rules' own label.
    const renamed = `label_replace(label_replace(${query}, "exported_service", "$1", "service", "(.+)"), "service", "", "", "")`;
    // Dashboards select by job, so a query that has summed it away gets the service's.
    return job === undefined
      ? renamed
      : `label_replace(${renamed}, "job", ${quote(job.replaceAll('$', '$$$$'))}, "job", "")`;
  }

  /** A query may count the window's events rather than give their rate. */
  const perSecond = (template: string): string =>
    filled(
      template,
      /\b(increase|count_over_time|sum_over_time)\s*\(/.test(template) && !/\bi?rate\s*\(/.test(template)
        ? ` / ${clock.seconds(BASE_WINDOW)}`
        : '',
    );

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
          ? perSecond(query.template)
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
      const [recently, memory] = [clock.span(BASE_WINDOW), clock.span(maxAge + JOB_MEMORY)];
      const signs = [
        `increase(${successes}[${recently}]) > 0`,
        `${successes} unless ${successes} offset ${recently}`,
        // A restart resets the count, perhaps to the very value that it had.
        `${successes} and on (job, instance) ${series(catalog.processUptime)} < ${clock.seconds(BASE_WINDOW)}`,
        // A job that has only just appeared has `maxAge` for its first success.
        `${runs} unless on (job) last_over_time(${runs}[${memory}] offset ${recently})`,
      ];
      const byJob = (parts: string[]): string => `group by (job) (\n${indent(parts.join('\nor '))}\n)`;
      const range = clock.span(maxAge);
      return {
        countsEvents: false,
        total: `group by (job) (last_over_time(${runs}[${memory}]))`,
        succeeded: byJob(signs),
        // The second part covers the time from before these rules were loaded.
        good: byJob([`max_over_time(${own(RECORDED.succeeded)}[${range}])`, `increase(${successes}[${range}]) > 0`]),
        noGoodMeansBad: true,
      };
    }
  }
}
