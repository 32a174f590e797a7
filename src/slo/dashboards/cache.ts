import { catalog } from '../../metrics/catalog.js';
import { label } from '../promql.js';
import { level, quantile, ratePanel, share, type DashboardSpec } from './parts.js';

const name = label(catalog.cacheRequests, 'cache.name');
const result = label(catalog.cacheRequests, 'cache.result');
const legend = `{{${name}}}`;

export const cache: DashboardSpec = {
  name: 'cache',
  title: 'Caches',
  description: 'Hit ratios, loads, backend latency and memory.',
  panels: [
    {
      title: 'Hit ratio',
      description: 'Reads that L1 or L2 answered, stale or not.',
      unit: 'percentunit',
      targets: [{ expr: share(catalog.cacheRequests, [], `${result}!="miss"`, name), legend }],
    },
    { ...ratePanel('Reads', 'By where the answer came from.', catalog.cacheRequests, [name, result]), width: 12 },
    ratePanel('Loads', 'Calls of the loader. Callers that miss together share one.', catalog.cacheLoadDuration, [
      name,
      'outcome',
    ]),
    ratePanel('Errors', 'Empty when there never was one.', catalog.cacheErrors, [name, 'reason']),
    ratePanel('Evictions', 'A steady line is an L1 that is too small.', catalog.cacheEvictions, [name]),
    {
      title: 'Load time',
      description: 'The 95th percentile.',
      unit: 's',
      targets: [{ expr: quantile(0.95, catalog.cacheLoadDuration, [], name), legend, exemplars: true }],
    },
    {
      title: 'Backend latency',
      description: 'The 99th percentile.',
      unit: 's',
      targets: [
        {
          expr: quantile(0.99, catalog.cacheBackendDuration, [], `${name}, operation`),
          legend: `${legend} {{operation}}`,
        },
      ],
    },
    {
      title: 'Entries in L1',
      description: 'Of all instances together.',
      unit: 'short',
      targets: [{ expr: level(catalog.cacheEntries, [], name), legend }],
    },
    {
      title: 'Memory of L1',
      description: 'Of all instances together.',
      unit: 'bytes',
      targets: [{ expr: level(catalog.cacheSize, [], name), legend }],
    },
  ],
};
