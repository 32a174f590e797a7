import type { Duration } from '../../config/duration.js';

type OneOrMore = string | readonly string[];

/** Which events count. With nothing given, every HTTP request. Names are exact text, never patterns. */
export interface EventScope {
  routes?: OneOrMore;
  excludeRoutes?: OneOrMore;
  methods?: OneOrMore;
  /** Counts these operations instead of requests. */
  operations?: OneOrMore;
  /** Counts the calls of this kind of RPC instead of requests. */
  rpcSystem?: 'grpc' | 'trpc';
  /** Counts the calls of these gRPC methods (`shop.Orders/Place`) or tRPC procedures instead of requests. */
  rpcMethods?: OneOrMore;
  /** Counts the jobs and messages of these queues or topics instead of requests. */
  queues?: OneOrMore;
}

/** Set for a whole spec, or for one objective. */
export interface SloDefaults {
  /** Default `30d`. */
  period?: Duration;
  /** No alert fires until its long window holds this many bad events. Default 5. */
  minBadEvents?: number;
  /** Counts only the series that have these labels. A list allows any of its values, which are exact text. */
  match?: Readonly<Record<string, OneOrMore>>;
  /** Gives each value of these labels a budget of its own. Job, cluster, namespace and environment always have that. */
  by?: OneOrMore;
  /** Added to the alerts. */
  labels?: Readonly<Record<string, string>>;
  /** Replaces the link to the bundled runbook. */
  runbookUrl?: string;
}

/** Has exactly one of `availability`, `latency`, `freshness` and `ratio`. */
export interface SloDefinition extends SloDefaults {
  name: string;
  /** A percentage: `99.9` or `'99.9%'`. */
  objective: number | string;
  description?: string;
  /** A 5xx is bad, as are a request whose client gave up after a second or more, and a failed operation, call or job. */
  availability?: EventScope | null;
  /** Slower than `threshold` is bad. It must be a bucket boundary. */
  latency?: EventScope & { threshold: Duration };
  /** Time is bad while the last success is older than `maxAge`. `timestamp` selects a gauge of Unix seconds. */
  freshness?: { maxAge: Duration } & ({ task: string } | { operation: string } | { timestamp: string });
  /** Each is a counter's selector, or a query for events a second with `{{.window}}` as its range. */
  ratio?: { total: string } & ({ bad: string } | { good: string });
  /** `false` leaves that alert out. Default `true`. */
  page?: boolean;
  ticket?: boolean;
}

export interface SloSpec extends SloDefaults {
  version?: 1;
  /** Without it, the objectives apply to each job separately. */
  service?: string;
  /** The Prometheus job, where it differs from `service`. */
  job?: string;
  slos: readonly SloDefinition[];
}
