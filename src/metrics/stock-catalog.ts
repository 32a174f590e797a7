import { SECONDS_BUCKETS, type MetricDefinition } from './definition.js';

const eventLoopDelay = (statistic: string, description: string): MetricDefinition => ({
  name: `nodejs.eventloop.delay.${statistic}`,
  kind: 'gauge',
  unit: 's',
  description: `${description} event loop delay since the last collection.`,
});

/** The metrics of OpenTelemetry's own instrumentations that the rules and dashboards rely on. */
export const stockCatalog = {
  httpClientDuration: {
    name: 'http.client.request.duration',
    kind: 'histogram',
    unit: 's',
    description: 'Duration of outgoing HTTP requests.',
    attributes: ['http.request.method', 'server.address', 'server.port', 'http.response.status_code', 'error.type'],
    buckets: SECONDS_BUCKETS,
  },
  dbDuration: {
    name: 'db.client.operation.duration',
    kind: 'histogram',
    unit: 's',
    description: 'Duration of queries through pg and oracledb.',
    attributes: ['db.system.name', 'db.namespace', 'db.operation.name', 'server.address', 'server.port', 'error.type'],
    buckets: [0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10],
  },
  dbConnections: {
    name: 'db.client.connection.count',
    kind: 'upDownCounter',
    unit: '{connection}',
    description: 'Connections in the pool of a database client: idle or used.',
    attributes: ['db.client.connection.pool.name', 'db.client.connection.state'],
  },
  dbPendingRequests: {
    name: 'db.client.connection.pending_requests',
    kind: 'upDownCounter',
    unit: '{request}',
    description: 'Callers that wait for a connection from the pool.',
    attributes: ['db.client.connection.pool.name'],
  },
  eventLoopDelayP50: eventLoopDelay('p50', 'Median'),
  eventLoopDelayP90: eventLoopDelay('p90', '90th percentile of'),
  eventLoopDelayP99: eventLoopDelay('p99', '99th percentile of'),
  eventLoopDelayMax: eventLoopDelay('max', 'Longest'),
  eventLoopUtilization: {
    name: 'nodejs.eventloop.utilization',
    kind: 'gauge',
    unit: '1',
    description: 'Share of the time that the event loop was busy.',
  },
  gcDuration: {
    name: 'v8js.gc.duration',
    kind: 'histogram',
    unit: 's',
    description: 'Garbage collection pauses.',
    attributes: ['v8js.gc.type'],
    buckets: SECONDS_BUCKETS,
  },
  heapUsed: {
    name: 'v8js.memory.heap.used',
    kind: 'gauge',
    unit: 'By',
    description: 'Heap in use.',
    attributes: ['v8js.heap.space.name'],
  },
} as const satisfies Record<string, MetricDefinition>;
