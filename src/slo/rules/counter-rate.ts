import { catalog } from '../../metrics/catalog.js';
import type { MetricDefinition } from '../../metrics/definition.js';
import { DEPLOYMENT, PROCESS } from '../names.js';
import { series } from '../promql.js';
import type { Clock } from './rule.js';

export interface RateOptions {
  window: number;
  /** The labels to keep. */
  by: string;
  /** A wider selector, whose earlier presence shows that the process was being watched. */
  witness: string;
  clock: Clock;
}

/**
 * Events a second, including a series' first ones. `rate()` misses those, and a first burst of errors is always a new
 * series. So a series that is younger than the window counts in full, provided that its process was already being
 * watched or has just started. Otherwise its value is a backlog from before Prometheus saw it.
 */
export function counterRate(counter: string, { window, by, witness, clock }: RateOptions): string {
  const range = clock.span(window);
  const uptime = series(catalog.processUptime);
  return [
    `sum by (${by}) (`,
    '  (',
    `    (${counter} unless ${counter} offset ${range})`,
    `    and on (${PROCESS}) (${witness} offset ${range} or ${uptime} offset ${range} or ${uptime} < ${clock.seconds(2 * window)})`,
    `  ) / ${clock.seconds(window)}`,
    `  or rate(${counter}[${range}])`,
    ')',
  ].join('\n');
}

/** `counterRate` of catalog metrics over one window, by deployment and further labels. A histogram gives its count. */
export function metricRate(
  window: number,
  clock: Clock,
): (metric: MetricDefinition, matchers: string[], ...by: string[]) => string {
  return (metric, matchers, ...by) => {
    const suffix = metric.kind === 'histogram' ? '_count' : '';
    return counterRate(series(metric, matchers, suffix), {
      window,
      by: [DEPLOYMENT, ...by].join(', '),
      witness: series(metric, [], suffix),
      clock,
    });
  };
}

/** The share of a histogram's events that match `bad`, where there are at least five of those. */
export function badShare(metric: MetricDefinition, bad: string[], by: string[], window: number, clock: Clock): string {
  const rate = metricRate(window, clock);
  return `(${rate(metric, bad, ...by)} > 4.5 / ${clock.seconds(window)})\n/ ${rate(metric, [], ...by)}`;
}
