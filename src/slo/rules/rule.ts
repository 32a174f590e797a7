import { stringify } from 'yaml';
import { prometheusRules } from '../kubernetes.js';
import type { KubernetesMetadata } from '../objective.js';
import { promDuration } from '../promql.js';

export type Rule = { expr: string; labels?: Record<string, string> } & (
  { record: string } | { alert: string; for?: string; annotations: Record<string, string> }
);

export interface RuleGroup {
  name: string;
  interval: string;
  rules: Rule[];
}

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** Every time span in a rule goes through one of these, so that a test can run days of alerting in seconds. */
export class Clock {
  private readonly scale: number;

  constructor(scale = 1) {
    this.scale = scale;
  }

  span(milliseconds: number): string {
    return promDuration(milliseconds * this.scale);
  }

  seconds(milliseconds: number): number {
    return (milliseconds * this.scale) / 1000;
  }
}

/** The page is named relative to the external label `runbook_base`, which a team sets to where it keeps its copy. */
export function runbookUrl(page: string): string {
  return `{{ $externalLabels.runbook_base }}docs/runbooks/${page}.md`;
}

/** Kubernetes reads YAML 1.1, where an unquoted `no` or `on` is a boolean. */
export function renderYaml(document: object, comment: string): string {
  const options = { lineWidth: 0, aliasDuplicateObjects: false, version: '1.1', blockQuote: 'literal' } as const;
  return `${comment.replace(/^/gm, '# ')}\n${stringify(document, options)}`;
}

/** A rule file or, given metadata, the resources for the Prometheus Operator, each as a YAML document. */
export function renderRules(groups: RuleGroup[], comment: string, metadata?: KubernetesMetadata): string {
  const documents = metadata ? prometheusRules(groups, metadata) : [{ groups }];
  return documents.map((each) => renderYaml(each, comment)).join('---\n');
}
