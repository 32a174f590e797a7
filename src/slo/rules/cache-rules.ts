import { catalog } from '../../metrics/catalog.js';
import { DEPLOYMENT } from '../names.js';
import { label, series } from '../promql.js';
import { jobAlert } from './alert.js';
import { metricRate } from './counter-rate.js';
import { MINUTE, type Clock, type RuleGroup } from './rule.js';

export function cacheGroups(clock: Clock): RuleGroup[] {
  const name = label(catalog.cacheRequests, 'cache.name');
  const subject = `Cache {{ $labels.${name} }} of {{ $labels.job }}`;
  const reads = (matchers: string[], range: string): string =>
    `sum by (${DEPLOYMENT}, ${name}) (rate(${series(catalog.cacheRequests, matchers)}${range}))`;
  const hits = [`${label(catalog.cacheRequests, 'cache.result')}!="miss"`];
  const [now, before] = [
    `[${clock.span(10 * MINUTE)}]`,
    `[${clock.span(60 * MINUTE)}] offset ${clock.span(60 * MINUTE)}`,
  ];
  const rules = [
    jobAlert('CacheErrors', {
      severity: 'warning',
      summary: `${subject} keeps failing: {{ $labels.reason }}.`,
      expr: `${metricRate(5 * MINUTE, clock)(catalog.cacheErrors, ['reason!="invalidation"'], name, 'reason')} > 0`,
      for: clock.span(10 * MINUTE),
    }),
    jobAlert('CacheInvalidationFailed', {
      severity: 'warning',
      summary: `${subject} could not invalidate, and may be serving old values.`,
      expr: `${metricRate(15 * MINUTE, clock)(catalog.cacheErrors, ['reason="invalidation"'], name)} > 0`,
      runbook: 'cache-errors',
    }),
    jobAlert('CacheHitRatioDropped', {
      severity: 'warning',
      summary: `${subject} hits {{ $value | humanizePercentage }} of its reads, under half of its usual share.`,
      expr: [
        `(${reads(hits, now)} or 0 * ${reads([], now)})`,
        `/ (${reads([], now)} > 1)`,
        `< 0.5 * ${reads(hits, before)}`,
        `/ (${reads([], before)} > 1)`,
      ].join('\n'),
      for: clock.span(15 * MINUTE),
    }),
  ];
  return [{ name: 'spanlight cache', interval: clock.span(MINUTE), rules }];
}
