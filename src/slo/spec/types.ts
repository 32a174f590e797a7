import type { Duration } from '../../config/duration.js';

type OneOrMore = string | readonly string[];

/** Which events count. With nothing given, every HTTP request. Names are exact text, never patterns. */
export interface EventScope {
  /** Only requests for these routes count. Spell each as the framework does, such as `/orders/:orderId`. */
  routes?: OneOrMore;
  /** Requests for these routes do not count. */
  excludeRoutes?: OneOrMore;
  /** Only requests with these HTTP methods count. */
  methods?: OneOrMore;
  /** The calls of these operations count, instead of HTTP requests. */
  operations?: OneOrMore;
  /** The calls of this kind of RPC count, instead of HTTP requests. */
  rpcSystem?: 'grpc' | 'trpc';
  /** The calls of these gRPC methods (`shop.Orders/Place`) or tRPC procedures count, instead of HTTP requests. */
  rpcMethods?: OneOrMore;
  /** The jobs and messages of these queues or topics count, instead of HTTP requests. */
  queues?: OneOrMore;
}

/** Set for a whole spec, or for one objective. */
export interface SloDefaults {
  /**
   * The objective and its error budget are measured over this time, which is an hour or more. Give milliseconds, or
   * text such as `'7d'`.
   * @default the spec's `period`, or else that of `generateRules()`, which is '30d'
   */
  period?: Duration;
  /**
   * No alert fires until its long window holds this many bad events.
   * @default 5
   */
  minBadEvents?: number;
  /** Only the series that have these labels count. A list allows any of its values, which are exact text. */
  match?: Readonly<Record<string, OneOrMore>>;
  /** Each value of these labels gets an error budget of its own. Job, cluster, namespace and environment always do. */
  by?: OneOrMore;
  /** The alerts get these labels too, for example to route them to a team. */
  labels?: Readonly<Record<string, string>>;
  /** The alerts link to this URL instead of the bundled runbook. */
  runbookUrl?: string;
}

/** Has exactly one of `availability`, `latency`, `freshness` and `ratio`. */
export interface SloDefinition extends SloDefaults {
  /** The rules and alerts carry this name as their `slo` label. It must be unique in its service. */
  name: string;
  /** This percentage of the events must be good. Write it as `99.9` or `'99.9%'`. */
  objective: number | string;
  /** The alerts carry this text as an annotation. */
  description?: string;
  /**
   * The objective counts failures among these events. A 5xx is bad, and so are a request whose client gave up after a
   * second or more, and a failed operation, call or job.
   */
  availability?: EventScope | null;
  /** The objective counts an event as bad if it is slower than `threshold`. */
  latency?: EventScope & {
    /**
     * An event that takes longer than this is bad. The time must be a bucket boundary of the metric. Give milliseconds,
     * or text such as `'250ms'`.
     */
    threshold: Duration;
  };
  /** The objective counts time as bad while the last success is older than `maxAge`. */
  freshness?: {
    /**
     * The last success may be this old, which is from a minute to a year. Give milliseconds, or text such as `'26h'`.
     */
    maxAge: Duration;
  } & (
    | {
        /** A success is a run without an error of the `every()` task that has this name. */
        task: string;
      }
    | {
        /** A success is a call without an error of the operation that has this name. */
        operation: string;
      }
    | {
        /** This selector finds a gauge that holds the time of the last success, in Unix seconds. */
        timestamp: string;
      }
  );
  /**
   * The objective counts events by queries of your own. Each is the selector of a counter, or a query for events a
   * second that has `{{.window}}` as its range.
   */
  ratio?: {
    /** This selector or query counts all events. */
    total: string;
  } & (
    | {
        /** This selector or query counts the bad events. */
        bad: string;
      }
    | {
        /** This selector or query counts the good events. */
        good: string;
      }
  );
  /**
   * The objective has an alert that pages when the budget burns fast. `false` leaves that alert out.
   * @default true
   */
  page?: boolean;
  /**
   * The objective has an alert that asks for a ticket when the budget burns slowly. `false` leaves that alert out.
   * @default true
   */
  ticket?: boolean;
}

export interface SloSpec extends SloDefaults {
  /**
   * The spec is written in this version of the format. There is only one.
   * @default 1
   */
  version?: 1;
  /**
   * The objectives apply to this service, whose name selects the Prometheus job and labels the alerts. Without a
   * service or a job, they apply to each job separately.
   */
  service?: string;
  /**
   * The objectives select this Prometheus job. Set it where the job's name differs from the service's.
   * @default the value of `service`
   */
  job?: string;
  /** Rules and alerts are generated for each of these objectives. */
  slos: readonly SloDefinition[];
}
