import { catalog } from '../../metrics/catalog.js';
import { LABELS, SERVER_ERROR } from '../names.js';
import { label, series } from '../promql.js';
import { CHOSEN_DEPLOYMENT, level, percentiles, quantile, rate, share, top, type DashboardSpec } from './parts.js';

const http = catalog.httpServerDuration;
const chosen = [`${LABELS.route}=~"$route"`];
const byRoute = `${LABELS.method}, ${LABELS.route}`;
const route = `{{${LABELS.method}}} {{${LABELS.route}}}`;
const peer = label(catalog.httpClientDuration, 'server.address');
const busiest = `max(${series(catalog.eventLoopUtilization, [CHOSEN_DEPLOYMENT])})`;

export const service: DashboardSpec = {
  name: 'service',
  title: 'Service overview',
  description: 'Traffic, errors, latency and saturation, by route.',
  filter: { name: 'route', label: LABELS.route, of: series(http, [], '_count') },
  panels: [
    {
      title: 'Traffic',
      description: 'Requests a second.',
      unit: 'reqps',
      stat: true,
      targets: [{ expr: rate(http, chosen), legend: 'requests' }],
    },
    {
      title: 'Errors',
      description: 'The share of requests answered with a 5xx.',
      unit: 'percentunit',
      stat: true,
      colours: ['green', [0.001, 'orange'], [0.01, 'red']],
      targets: [{ expr: share(http, chosen, SERVER_ERROR), legend: '5xx' }],
    },
    {
      title: 'Latency',
      description: 'The 99th percentile.',
      unit: 's',
      stat: true,
      colours: ['green', [0.5, 'orange'], [1, 'red']],
      targets: [{ expr: quantile(0.99, http, chosen), legend: 'p99' }],
    },
    {
      title: 'Saturation',
      description: 'Event loop utilisation of the busiest instance.',
      unit: 'percentunit',
      decimals: 1,
      stat: true,
      colours: ['green', [0.7, 'orange'], [0.9, 'red']],
      targets: [{ expr: busiest, legend: 'event loop' }],
    },
    {
      title: 'Traffic by route',
      description: 'The ten busiest routes.',
      unit: 'reqps',
      targets: [{ expr: top(rate(http, chosen, byRoute)), legend: route }],
    },
    {
      title: 'Errors by route',
      description: 'The ten routes with the highest share of 5xx.',
      unit: 'percentunit',
      targets: [{ expr: top(share(http, chosen, SERVER_ERROR, byRoute)), legend: route }],
    },
    {
      title: 'Latency percentiles',
      description: 'Each dot is an exemplar, and opens its trace.',
      unit: 's',
      targets: percentiles(http, chosen),
    },
    {
      title: 'Latency by route',
      description: 'The 95th percentile of the ten slowest routes.',
      unit: 's',
      targets: [{ expr: top(quantile(0.95, http, chosen, byRoute)), legend: route, exemplars: true }],
    },
    {
      title: 'Responses by status',
      description: 'A request without a status lost its connection first.',
      unit: 'reqps',
      width: 8,
      targets: [{ expr: rate(http, chosen, LABELS.status), legend: `{{${LABELS.status}}}` }],
    },
    {
      title: 'Requests in flight',
      description: 'Over all routes.',
      unit: 'short',
      width: 8,
      targets: [{ expr: level(catalog.httpServerActive, [], 'instance'), legend: '{{instance}}' }],
    },
    {
      title: 'Outgoing requests',
      description: 'The ten hosts that are called most.',
      unit: 'reqps',
      width: 8,
      targets: [{ expr: top(rate(catalog.httpClientDuration, [], peer)), legend: `{{${peer}}}` }],
    },
  ],
};
