import { catalog } from '../../metrics/catalog.js';
import { FAILED, LABELS } from '../names.js';
import { series } from '../promql.js';
import { level, percentiles, quantile, rate, share, top, type DashboardSpec } from './parts.js';

const calls = catalog.operationDuration;
const { operation, errorType } = LABELS;
const chosen = [`${operation}=~"$operation"`];
const legend = `{{${operation}}}`;

export const operations: DashboardSpec = {
  name: 'operations',
  title: 'Operations',
  description: 'Rate, errors and duration of instrumented functions and span() blocks.',
  filter: { name: 'operation', label: operation, of: series(calls, [], '_count') },
  panels: [
    {
      title: 'Calls',
      description: 'The ten busiest operations.',
      unit: 'ops',
      targets: [{ expr: top(rate(calls, chosen, operation)), legend }],
    },
    {
      title: 'Failures',
      description: 'The ten operations with the highest share of failed calls.',
      unit: 'percentunit',
      targets: [{ expr: top(share(calls, chosen, FAILED, operation)), legend }],
    },
    {
      title: 'Latency percentiles',
      description: 'Each dot is an exemplar, and opens its trace.',
      unit: 's',
      targets: percentiles(calls, chosen),
    },
    {
      title: 'Latency by operation',
      description: 'The 95th percentile of the ten slowest operations.',
      unit: 's',
      targets: [{ expr: top(quantile(0.95, calls, chosen, operation)), legend, exemplars: true }],
    },
    {
      title: 'Failures by type',
      description: 'The ten most frequent errors.',
      unit: 'ops',
      width: 8,
      targets: [
        {
          expr: top(rate(calls, [...chosen, FAILED], `${operation}, ${errorType}`)),
          legend: `${legend}: {{${errorType}}}`,
        },
      ],
    },
    {
      title: 'Where the time goes',
      description: 'Seconds spent in an operation each second, its children included.',
      unit: 'suffix: s/s',
      width: 8,
      targets: [{ expr: top(rate(calls, chosen, operation, '_sum')), legend }],
    },
    {
      title: 'Calls in flight',
      description: 'A line that only rises is a call that never ends.',
      unit: 'short',
      width: 8,
      targets: [{ expr: top(level(catalog.operationActive, chosen, operation)), legend }],
    },
  ],
};
