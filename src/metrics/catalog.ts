export type MetricKind = 'counter' | 'upDownCounter' | 'gauge' | 'histogram';

export interface MetricDefinition {
  readonly name: string;
  readonly kind: MetricKind;
  readonly unit: string;
  readonly description: string;
  readonly attributes?: readonly string[];
  readonly buckets?: readonly number[];
  /** Further attribute sets share one overflow series. Default 2,000. */
  readonly maxSeries?: number;
}

export const DEFAULT_MAX_SERIES = 2000;

/** From OpenTelemetry's HTTP conventions. */
export const SECONDS_BUCKETS: readonly number[] = [
  0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10,
];

/** Functions are often faster than any request, and jobs slower. */
const WIDE_BUCKETS = [0.001, ...SECONDS_BUCKETS, 30, 60, 300];

/** The OpenTelemetry SDK's own defaults, which suit milliseconds and small counts. */
export const DEFAULT_BUCKETS: readonly number[] = [
  0, 5, 10, 25, 50, 75, 100, 250, 500, 750, 1000, 2500, 5000, 7500, 10000,
];

const eventLoopDelay = (statistic: string, description: string): MetricDefinition => ({
  name: `nodejs.eventloop.delay.${statistic}`,
  kind: 'gauge',
  unit: 's',
  description: `${description} event loop delay since the last collection.`,
});

/** Every metric that spanlight records or relies on. Names here are public: rules and dashboards query them. */
export const catalog = {
  httpServerDuration: {
    name: 'http.server.request.duration',
    kind: 'histogram',
    unit: 's',
    description: 'Duration of HTTP server requests.',
    attributes: [
      'http.request.method',
      'url.scheme',
      'http.route',
      'http.response.status_code',
      'error.type',
      'network.protocol.version',
    ],
    buckets: SECONDS_BUCKETS,
    maxSeries: 10_000,
  },
  httpServerActive: {
    name: 'http.server.active_requests',
    kind: 'upDownCounter',
    unit: '{request}',
    description: 'HTTP server requests in flight.',
    attributes: ['http.request.method', 'url.scheme'],
  },
  operationDuration: {
    name: 'spanlight.operation.duration',
    kind: 'histogram',
    unit: 's',
    description: 'Duration of operations, sampled or not.',
    attributes: ['operation.name', 'error.type'],
    buckets: WIDE_BUCKETS,
    maxSeries: 5000,
  },
  operationActive: {
    name: 'spanlight.operation.active',
    kind: 'upDownCounter',
    unit: '{call}',
    description: 'Calls in flight.',
    attributes: ['operation.name'],
    maxSeries: 5000,
  },
  telemetryDropped: {
    name: 'spanlight.telemetry.dropped',
    kind: 'counter',
    unit: '{item}',
    description: 'Spans, log records and metric exports that were lost.',
    attributes: ['signal', 'reason'],
  },
  logFiltered: {
    name: 'spanlight.log.filtered',
    kind: 'counter',
    unit: '{line}',
    description: 'Log lines held back by a filter.',
    attributes: ['filter'],
  },
  backendErrors: {
    name: 'spanlight.backend.errors',
    kind: 'counter',
    unit: '{error}',
    description: 'Failed backend operations: timeout, unavailable or refused.',
    attributes: ['backend.kind', 'reason'],
  },
  breakerCalls: {
    name: 'spanlight.breaker.calls',
    kind: 'counter',
    unit: '{call}',
    description: 'Calls through a circuit breaker: success, error or refused.',
    attributes: ['breaker.name', 'outcome'],
  },
  breakerState: {
    name: 'spanlight.breaker.state',
    kind: 'upDownCounter',
    unit: '{breaker}',
    description: '1 for the state that a circuit breaker is in.',
    attributes: ['breaker.name', 'breaker.state'],
  },
  breakerTransitions: {
    name: 'spanlight.breaker.transitions',
    kind: 'counter',
    unit: '{transition}',
    description: 'Moves of a circuit breaker, by the new state.',
    attributes: ['breaker.name', 'breaker.state'],
  },
  rateLimitDecisions: {
    name: 'spanlight.ratelimit.decisions',
    kind: 'counter',
    unit: '{decision}',
    description: 'Rate limiter calls: allowed, refused, failed_open or error.',
    attributes: ['ratelimit.name', 'outcome'],
  },
  policyCalls: {
    name: 'spanlight.policy.calls',
    kind: 'counter',
    unit: '{call}',
    description: 'Attempts under a retry, timeout or bulkhead: success, error, retried, exhausted, timeout or refused.',
    attributes: ['policy.kind', 'policy.name', 'outcome'],
  },
  bulkheadCalls: {
    name: 'spanlight.bulkhead.calls',
    kind: 'upDownCounter',
    unit: '{call}',
    description: 'Calls in a bulkhead: active or queued.',
    attributes: ['policy.name', 'state'],
  },
  healthCheckDuration: {
    name: 'spanlight.health.check.duration',
    kind: 'histogram',
    unit: 's',
    description: 'Runs of a readiness check: pass, warn or fail.',
    attributes: ['check.name', 'outcome'],
    buckets: SECONDS_BUCKETS,
  },
  lockWaitDuration: {
    name: 'spanlight.lock.wait.duration',
    kind: 'histogram',
    unit: 's',
    description: 'Waits for a Lock or TaskLock: acquired, busy, timeout, aborted or error.',
    attributes: ['lock.name', 'outcome'],
    buckets: WIDE_BUCKETS,
  },
  lockHoldDuration: {
    name: 'spanlight.lock.hold.duration',
    kind: 'histogram',
    unit: 's',
    description: 'How long a lock was held.',
    attributes: ['lock.name'],
    buckets: WIDE_BUCKETS,
  },
  lockContended: {
    name: 'spanlight.lock.contended',
    kind: 'counter',
    unit: '{call}',
    description: 'Callers that found a Lock held.',
    attributes: ['lock.name'],
  },
  leasesLost: {
    name: 'spanlight.lock.lost',
    kind: 'counter',
    unit: '{lease}',
    description: 'Leases that ended while in use, of a lock, task or leader.',
    attributes: ['lease.kind', 'lease.name'],
  },
  leaderMembers: {
    name: 'spanlight.leader.members',
    kind: 'upDownCounter',
    unit: '{member}',
    description: '1 for the role that this process has in a running election: leader or follower.',
    attributes: ['election.name', 'role'],
  },
  leaderTerms: {
    name: 'spanlight.leader.terms',
    kind: 'counter',
    unit: '{term}',
    description: 'Times that this process became the leader.',
    attributes: ['election.name'],
  },
  taskTicks: {
    name: 'spanlight.task.ticks',
    kind: 'counter',
    unit: '{tick}',
    description: 'Ticks of a scheduled task: success, error or skipped.',
    attributes: ['task.name', 'outcome'],
  },
  taskLastSuccess: {
    name: 'spanlight.task.last_success.time',
    kind: 'gauge',
    unit: 's',
    description: 'When a task last succeeded in this process, in Unix seconds.',
    attributes: ['task.name'],
  },
  taskDue: {
    name: 'spanlight.task.due.time',
    kind: 'gauge',
    unit: 's',
    description: 'The second tick after that success, or after the start, in Unix seconds.',
    attributes: ['task.name'],
  },
  cacheRequests: {
    name: 'spanlight.cache.requests',
    kind: 'counter',
    unit: '{request}',
    description: 'Reads of a cache: l1_hit, l2_hit, stale or miss.',
    attributes: ['cache.name', 'cache.result'],
  },
  cacheErrors: {
    name: 'spanlight.cache.errors',
    kind: 'counter',
    unit: '{error}',
    description: 'What went wrong in a cache: backend, corrupt, unstorable, refresh, invalidation or callback.',
    attributes: ['cache.name', 'reason'],
  },
  cacheEvictions: {
    name: 'spanlight.cache.evictions',
    kind: 'counter',
    unit: '{entry}',
    description: 'Entries that had to make room in L1.',
    attributes: ['cache.name'],
  },
  cacheEntries: {
    name: 'spanlight.cache.entries',
    kind: 'upDownCounter',
    unit: '{entry}',
    description: 'Entries in L1.',
    attributes: ['cache.name'],
  },
  cacheSize: {
    name: 'spanlight.cache.size',
    kind: 'upDownCounter',
    unit: 'By',
    description: 'Memory that the entries in L1 take.',
    attributes: ['cache.name'],
  },
  cacheLoadDuration: {
    name: 'spanlight.cache.load.duration',
    kind: 'histogram',
    unit: 's',
    description: "Calls of a cache's loader: success or error.",
    attributes: ['cache.name', 'outcome'],
    buckets: WIDE_BUCKETS,
  },
  cacheBackendDuration: {
    name: 'spanlight.cache.backend.duration',
    kind: 'histogram',
    unit: 's',
    description: 'Operations on L2: get, set, delete, lock or publish.',
    attributes: ['cache.name', 'operation'],
    buckets: [0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5],
  },
  processCpuTime: {
    name: 'process.cpu.time',
    kind: 'counter',
    unit: 's',
    description: 'CPU time of the process, all threads together.',
    attributes: ['cpu.mode'],
  },
  processMemory: {
    name: 'process.memory.usage',
    kind: 'upDownCounter',
    unit: 'By',
    description: 'Resident memory of the process.',
  },
  processUptime: {
    name: 'process.uptime',
    kind: 'gauge',
    unit: 's',
    description: 'Time since the process started. Always on: the alert rules know a live or new process by it.',
  },

  // Recorded by OpenTelemetry's own instrumentations.
  httpClientDuration: {
    name: 'http.client.request.duration',
    kind: 'histogram',
    unit: 's',
    description: 'Duration of outgoing HTTP requests.',
    attributes: ['http.request.method', 'server.address', 'server.port', 'http.response.status_code', 'error.type'],
    buckets: SECONDS_BUCKETS,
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
