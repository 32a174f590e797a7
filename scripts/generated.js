// Every generated file, as { path: content }. `npm run generate` writes them, and a test compares them.
import { readFileSync } from 'node:fs';
import { catalog } from '../src/metrics/catalog.js';
import { DEFAULT_MAX_SERIES } from '../src/metrics/definition.js';
import { prometheusName } from '../src/metrics/prometheus-names.js';
import { DEFAULT_SECRET_NAMES } from '../src/shared/secrets/names.js';
import { DEFAULT_OBJECTIVES } from '../src/slo/names.js';
import { shippedDashboards, shippedRules } from '../src/slo/shipped.js';
import { apiReport } from './api-report.js';

export const ROOT = new URL('..', import.meta.url);

const code = (names) => names.map((name) => `\`${name}\``).join(', ');

/** A page with one marked section replaced. */
function withSection(path, name, text) {
  const section = new RegExp(`(<!-- generated: ${name} -->\n)[^]*?(<!-- end -->)`);
  return {
    [path]: readFileSync(new URL(path, ROOT), 'utf8').replace(section, (_, open, close) => `${open}${text}\n${close}`),
  };
}

function catalogTable() {
  const rows = Object.values(catalog).map((metric) => {
    const { name, kind, description, attributes = [], buckets, maxSeries = DEFAULT_MAX_SERIES } = metric;
    const meaning = buckets ? `${description} Buckets: ${buckets.join(', ')}.` : description;
    return [code([name]), code([prometheusName(metric)]), kind, code(attributes), maxSeries, meaning];
  });
  const head = ['Name', 'In Prometheus', 'Kind', 'Attributes', 'Series cap', 'Meaning'];
  return [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

export function generatedFiles() {
  return {
    ...shippedRules(readFileSync(new URL(DEFAULT_OBJECTIVES, ROOT), 'utf8')),
    ...shippedDashboards(),
    'api-report.txt': apiReport(),
    ...withSection('docs/metrics.md', 'metric catalog', catalogTable()),
    ...withSection('docs/secrets.md', 'secret names', code(DEFAULT_SECRET_NAMES)),
  };
}
