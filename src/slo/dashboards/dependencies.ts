import { catalog } from '../../metrics/catalog.js';
import { label } from '../promql.js';
import { level, redPanels, type DashboardSpec } from './parts.js';

const host = label(catalog.httpClientDuration, 'server.address');
const statement = label(catalog.dbDuration, 'db.operation.name');
const pool = label(catalog.dbConnections, 'db.client.connection.pool.name');
const state = label(catalog.dbConnections, 'db.client.connection.state');

export const dependencies: DashboardSpec = {
  name: 'dependencies',
  title: 'Dependencies',
  description: 'Outgoing HTTP requests, database queries and connection pools.',
  panels: [
    ...redPanels({ events: 'requests', each: 'host' }, catalog.httpClientDuration, host),
    ...redPanels({ events: 'queries', each: 'statement' }, catalog.dbDuration, statement),
    {
      title: 'Pool connections',
      description: 'Summed over the instances. A pool without idle connections makes its callers wait.',
      unit: 'short',
      targets: [{ expr: level(catalog.dbConnections, [], `${pool}, ${state}`), legend: `{{${pool}}} {{${state}}}` }],
    },
    {
      title: 'Callers waiting for a connection',
      description: 'Their wait is not part of the duration of a query.',
      unit: 'short',
      targets: [{ expr: level(catalog.dbPendingRequests, [], pool), legend: `{{${pool}}}` }],
    },
  ],
};
