import { words } from '../../shared/text.js';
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
