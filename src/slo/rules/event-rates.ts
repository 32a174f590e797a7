// The only expressions that read raw series. Each gives one series a deployment, from which all longer windows are summed.
import { catalog } from '../../metrics/catalog.js';
import { LABELS, PROCESS } from '../names.js';
import { WINDOW, type Objective, type Query } from '../objective.js';
import { bucketMatcher, functionsOver, indent, series, withLabel } from '../promql.js';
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

/** The functions that count over their range, where `rate` and `avg_over_time` do not grow with it. */
const COUNTING = /^(?:increase|delta|changes|resets|count_over_time|sum_over_time)$/;

const countsWindow = (template: string): boolean =>
  functionsOver(template, WINDOW).every((name) => COUNTING.test(name));

/** `history` gives the range of samples of an expression, which the rules take from a series that they have recorded. */
export function eventRates(
  { indicator, job, by: labels, seriesLabels = {} }: Objective,
  clock: Clock,
  history: (succeeded: string, range: string) => string,
): EventRates {
  const by = labels.join(', ');
  const rateOf = (counter: string, witness: string): string =>
    counterRate(counter, { window: BASE_WINDOW, by, witness, clock });

  /** For a query that may have any labels. */
  function relabelled(query: string): string {
    // The rules set these labels themselves, which would make series that differ only in them collide.
    const grouping =
      query
        .match(/\bby\s*\([^()]*\)/g)
        ?.join()
        .split(/\W+/) ?? [];
    const taken = ['service', ...Object.keys(seriesLabels).filter((name) => grouping.includes(name))];
    const renamed = taken.reduce(
      (expr, name) =>
        `label_replace(label_replace(${expr}, "exported_${name}", "$1", "${name}", "(.+)"), "${name}", "", "", "")`,
      query,
    );
    if (job === undefined) return renamed;
    // Dashboards select by job, so a query that has summed it away gets the service's.
    if (!/\bvector\s*\(/.test(query)) return withLabel(renamed, 'job', job, true);
    // `or vector(0)` gives a series without a job beside those that have one, and it must not become their twin.
    return `(${renamed} unless on (job) vector(0)\nor ${withLabel(`${renamed} and on (job) vector(0)`, 'job', job)})`;
  }

  /** The comparison drops NaN. */
  const filled = (template: string, divisor = ''): string =>
    relabelled(`(\n${indent(template.replace(WINDOW, clock.span(BASE_WINDOW)))}\n)${divisor} >= 0`);

  switch (indicator.kind) {
    case 'availability': {
      const { metric, matchers, bad, unanswered, patience = 0 } = indicator;
      const all = series(metric, matchers, '_count');
      const failed = rateOf(series(metric, [...matchers, bad], '_count'), all);
      if (unanswered === undefined) return { countsEvents: true, total: rateOf(all, all), bad: failed };
      const left = rateOf(series(metric, [...matchers, ...unanswered], '_count'), all);
      const leftAtOnce = rateOf(series(metric, [...matchers, ...unanswered, bucketMatcher(patience)], '_bucket'), all);
      // The label keeps the two apart until they are summed, as either may be missing.
      const gaveUp = withLabel(`clamp_min(${left} - ${leftAtOnce}, 0)`, 'slo', 'gave up');
      return {
        countsEvents: true,
        total: rateOf(all, all),
        bad: `sum by (${by}) (\n${indent(`${failed}\nor ${gaveUp}`)}\n)`,
      };
    }
    case 'latency': {
      const { metric, matchers, bound } = indicator;
      const all = series(metric, matchers, '_count');
      const fast = series(metric, [...matchers, bucketMatcher(bound)], '_bucket');
      return { countsEvents: true, total: rateOf(all, all), good: rateOf(fast, all), noGoodMeansBad: false };
    }
    case 'events': {
      const { total, part, partIsGood, isAsWritten } = indicator;
      function rate(query: Query): string {
        if ('counter' in query) {
          const summed = rateOf(query.counter, 'counter' in total ? total.counter : query.counter);
          return labels.includes('job') && !labels.includes('service') ? summed : relabelled(summed);
        }
        // A query may count the window's events rather than give their rate.
        const { template } = isAsWritten && 'template' in total ? total : query;
        return filled(query.template, countsWindow(template) ? ` / ${clock.seconds(BASE_WINDOW)}` : '');
      }
      return {
        countsEvents: true,
        total: rate(total),
        ...(partIsGood ? { good: rate(part), noGoodMeansBad: true } : { bad: rate(part) }),
      };
    }
    case 'errorRatio':
      return { countsEvents: false, total: `(${filled(indicator.template)}) * 0 + 1`, bad: filled(indicator.template) };
    case 'timestampAge': {
      const latest = `max by (${by}) (max_over_time(${indicator.gauge}[${clock.span(indicator.maxAge + JOB_MEMORY)}]))`;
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
        `${successes} and on (${PROCESS}) ${series(catalog.processUptime)} < ${clock.seconds(BASE_WINDOW)}`,
        // A job that has only just appeared has `maxAge` for its first success.
        `${runs} unless on (${by}) last_over_time(${runs}[${memory}] offset ${recently})`,
      ];
      const grouped = (parts: string[]): string => `group by (${by}) (\n${indent(parts.join('\nor '))}\n)`;
      const range = clock.span(maxAge);
      return {
        countsEvents: false,
        total: `group by (${by}) (last_over_time(${runs}[${memory}]))`,
        succeeded: grouped(signs),
        // The second part covers the time from before these rules were loaded.
        good: grouped([`max_over_time(${history(grouped(signs), range)})`, `increase(${successes}[${range}]) > 0`]),
        noGoodMeansBad: true,
      };
    }
  }
}
