import { prometheusLabel } from '../../metrics/prometheus-names.js';
import type { Burn } from '../model.js';
import type { Series } from '../store/increases.js';
import { totalOf, type Groups } from './samples.js';

/** What is needed of an objective as the rule generator reads it. Only those with a `metric` can be evaluated here. */
export interface Objective {
  name: string;
  percent: number;
  job: string | undefined;
  indicator: {
    kind: string;
    metric?: { name: string };
    matchers?: string[];
    bad?: string;
    unanswered?: string[];
    patience?: number;
    bound?: number;
  };
}

/** Evaluates a label matcher as the rule generator writes them, so that the page and the alerts count the same events. */
function matcherOf(matcher: string): (series: Series) => boolean {
  const [, label, operator = '', quoted = '""'] = /^(\w+)(=~|!~|!=|=)(".*")$/s.exec(matcher) ?? [];
  const expected = JSON.parse(quoted) as string;
  const pattern = operator.endsWith('~') ? new RegExp(`^(?:${expected})$`) : undefined;
  return ({ service, fields }) => {
    const value = label === 'job' ? service : (fields.find(([name]) => prometheusLabel(name) === label)?.[1] ?? '');
    return (pattern ? pattern.test(value) : value === expected) !== operator.startsWith('!');
  };
}

/** The burn rate of an objective in each service that has its events. At 1, the budget lasts exactly its period. */
export function burnOf({ name, percent, indicator, job = '' }: Objective, groups: Groups): Burn[] {
  const blank = { name, objective: percent, count: 0, bad: 0, rate: null, query: {} };
  const { metric, bad, unanswered, bound = Infinity } = indicator;
  if (metric === undefined) return [{ ...blank, service: job }];
  const matchers = indicator.matchers?.map(matcherOf) ?? [];
  const isBad = bad === undefined ? undefined : matcherOf(bad);
  const isUnanswered = unanswered?.map(matcherOf);
  const limit = bound * 1000;
  const byService = new Map<string, Burn>();
  for (const [series, samples] of groups) {
    if (series.metric !== metric.name || !matchers.every((matches) => matches(series))) continue;
    const { service, bounds } = series;
    const query = { service, ...(isBad ? { error: '1' } : { min: String(limit) }) };
    const burn: Burn = byService.get(service) ?? { ...blank, service, query };
    burn.count += totalOf(samples);
    const slowerThan = (milliseconds: number): number =>
      totalOf(samples, bounds.filter((each) => each <= milliseconds).length);
    if (isBad === undefined) burn.bad += slowerThan(limit);
    else if (isBad(series)) burn.bad += totalOf(samples);
    else if (isUnanswered?.every((matches) => matches(series)))
      burn.bad += slowerThan(1000 * (indicator.patience ?? 0));
    byService.set(service, { ...burn, rate: burn.bad / burn.count / (1 - percent / 100) });
  }
  return [...byService.values()];
}
