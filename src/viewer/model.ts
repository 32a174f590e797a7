// What the server holds, and gives to the page. Times are milliseconds since the epoch; durations are milliseconds.

/** Names and values, both as text. */
export type Fields = [name: string, value: string][];

export interface Span {
  traceId: string;
  spanId: string;
  parentId: string;
  service: string;
  name: string;
  kind: string;
  start: number;
  duration: number;
  failed: boolean;
  message: string;
  fields: Fields;
  events: { name: string; time: number; fields: Fields }[];
}

export const LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal'] as const;

export interface LogLine {
  time: number;
  service: string;
  level: (typeof LEVELS)[number];
  text: string;
  traceId: string;
  spanId: string;
  fields: Fields;
}

export type NumberedLine = LogLine & { id: number };

export interface Status {
  services: string[];
  spans: number;
  lines: number;
}

/** The first of `total` matches. */
export interface Matches<Item> {
  total: number;
  items: Item[];
}

export interface TraceSummary {
  traceId: string;
  name: string;
  services: string[];
  start: number;
  duration: number;
  spans: number;
  failures: number;
  /** What the deepest failed span says. */
  cause: string;
}

export interface TraceDetail {
  summary: TraceSummary;
  /** Each after its parent, and siblings by their start. */
  spans: (Span & { depth: number })[];
  lines: NumberedLine[];
  /** Spans past the limit of one trace. */
  dropped: number;
}

export interface Red {
  count: number;
  errors: number;
  /** A second. */
  rate: number;
  p50: number | null;
  p95: number | null;
  p99: number | null;
}

export interface RedRow extends Red {
  service: string;
  name: string;
  /** Selects its traces. */
  field: string;
}

export interface Exemplar {
  time: number;
  duration: number;
  traceId: string;
  spanId: string;
  failed: boolean;
}

export interface Burn {
  service: string;
  name: string;
  objective: number;
  count: number;
  bad: number;
  /** Null for an objective that only Prometheus can evaluate. */
  rate: number | null;
  /** Selects the bad traces. */
  query: Record<string, string>;
}

export interface Primitive {
  service: string;
  name: string;
  counts: Record<string, number>;
}

export interface Overview {
  /** What the totals and the charts are of. */
  subject: string;
  total: Red;
  steps: (Red & { time: number })[];
  exemplars: Exemplar[];
  /** Every kind of entry: HTTP routes, RPC methods and queues. */
  routes: RedRow[];
  operations: RedRow[];
  objectives: Burn[];
  caches: Primitive[];
  breakers: (Primitive & { state: string })[];
  locks: (Primitive & { p95: number | null })[];
  limiters: Primitive[];
}

export const fieldOf = (fields: Fields, name: string): string | undefined => fields.find(([key]) => key === name)?.[1];
