import { words } from '../../shared/data/text.js';
import { DEPLOYMENT } from '../names.js';
import { indent } from '../promql.js';
import { runbookUrl, type Rule } from './rule.js';

export interface AlertOptions {
  /** `critical` is for what users feel. */
  severity: 'critical' | 'warning';
  summary: string;
  expr: string;
  for?: string;
  /** By default the alert's name in kebab case. */
  runbook?: string;
}

/** One of the shipped alerts, which fire for each job. */
export function jobAlert(
  name: string,
  { severity, summary, runbook = words(name).join('-'), ...condition }: AlertOptions,
): Rule {
  return {
    alert: name,
    ...condition,
    labels: { severity, service: '{{ $labels.job }}' },
    annotations: { summary, runbook_url: runbookUrl(runbook) },
  };
}

/** The deployments for which one of these alerts is firing. */
export const firing = (...names: string[]): string =>
  `group by (${DEPLOYMENT}) (ALERTS{alertname=~"${names.join('|')}", alertstate="firing"})`;

/** An expression, less the deployments that each of the others has. */
export const except = (expr: string, ...others: string[]): string =>
  [expr, ...others].join(`\nunless on (${DEPLOYMENT}) `);

/** An expression, for the deployments that all of the others have too. */
export const where = (expr: string, ...others: string[]): string => [expr, ...others].join(`\nand on (${DEPLOYMENT}) `);

/**
 * The condition of one of several alerts that one incident can set off. Whichever of `group` fires first keeps the
 * others quiet, and goes on firing for as long as `lasts` has its deployment. So the incident makes one page.
 */
export function firstOf(group: string[], name: string, trigger: string, lasts: string): string {
  const others = firing(...group.filter((each) => each !== name));
  return `${except(`(\n${indent(trigger)}\n)`, others)}\nor (\n${indent(where(firing(name), lasts))}\n)`;
}
