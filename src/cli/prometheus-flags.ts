// The flags of the commands that ask a Prometheus.
import { url } from '../config/kinds.js';
import { ConfigError } from '../shared/errors.js';
import type { Prometheus } from '../slo/prometheus-api.js';
import { flag } from './command.js';

export const PROMETHEUS_FLAGS = {
  prometheus: { type: 'string' },
  header: { type: 'string', multiple: true },
  json: { type: 'boolean' },
} as const;

function readHeader(header: string): [string, string] {
  const [, name, value = ''] = /^([\w-]+):\s*([ -~]*)$/.exec(header) ?? [];
  if (name === undefined) throw new ConfigError("--header must look like 'Name: value'.");
  return [name, value];
}

export function prometheusOf(values: { prometheus?: string; header?: string[] }): Prometheus {
  const base = flag('prometheus', url, values.prometheus);
  if (base === undefined) throw new ConfigError('This command needs --prometheus <url>.');
  return { url: base, headers: Object.fromEntries((values.header ?? []).map(readHeader)) };
}

/** The name of an objective, followed by the labels that tell its budgets apart. */
export const budgetName = ({ slo, labels }: { slo: string; labels: Record<string, string> }): string =>
  [slo, ...Object.entries(labels).map(([name, value]) => `${name}=${value}`)].join(' ');
