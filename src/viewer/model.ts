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
  links?: SpanLink[];
}

export interface SpanLink {
  traceId: string;
  spanId: string;
}

/** A span with what the rest of its trace says about it. */
export interface SpanRow extends Span {
  depth: number;
  /** The URL or the statement of a call. */
  target: string;
  /** The same for spans that differ only in ids and values. */
  pattern: string;
  /** The time in which none of its children ran. */
  selfTime: number;
  /** The stretches of its own time that the whole trace was waiting for. */
  critical: [from: number, to: number][];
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
  /** The message of the span that most likely caused the failure. */
  cause: string;
}

export interface TraceDetail {
  summary: TraceSummary;
  /** Each after its parent, and siblings by their start. */
  spans: SpanRow[];
  lines: NumberedLine[];
  /** Why a trace that was not sampled has been kept. */
  keptBecause: string[];
  /** The spans of other traces that link to this one, or that this one links to. */
  linked: (SpanLink & { name: string; direction: 'from' | 'to' })[];
  /** Spans past the limit of one trace. */
  dropped: number;
}

export interface StackFrame {
  name: string;
  file: string;
  line: number;
  isApplication: boolean;
}

export interface ErrorGroup {
  id: string;
  service: string;
  type: string;
  /** The application's innermost frame, or else the span that failed. */
  origin: string;
  count: number;
  first: number;
  last: number;
  /** The commonest first. */
  entries: { name: string; count: number }[];
  /** Of the latest occurrence. The ids are empty for a log line whose trace is not here. */
  example: SpanLink & { message: string; stack: string };
}

export const FINDING_KINDS = ['n_plus_one', 'blocked_loop', 'long_wait', 'retry_storm', 'cache_never_hits'] as const;

export interface Finding {
  id: string;
  kind: (typeof FINDING_KINDS)[number];
  service: string;
  entry: string;
  /** The query, function, lock, policy or cache. */
  subject: string;
  summary: string;
  advice: string;
  /** How many runs of the entry had it. */
  count: number;
  /** What it has cost those runs together. */
  cost: number;
  last: number;
  /** The costliest run, and the time in which the fault shows. */
  example: SpanLink & { from: number; to: number };
}

export interface MapNode {
  id: string;
  name: string;
  kind: 'callers' | 'service' | 'database' | 'queue' | 'host';
}

export interface ServiceMap {
  nodes: MapNode[];
  /** `query` selects the traces of an edge. */
  edges: (Red & { from: string; to: string; query: Record<string, string> })[];
  omitted: number;
}

export interface MetricSummary {
  name: string;
  kind: 'counter' | 'gauge' | 'histogram';
  unit: string;
  description: string;
}

export interface MetricGroup {
  label: string;
  /** A counter's total, a gauge's latest value, or how many values a histogram has. */
  value: number;
  mean: number | null;
  p95: number | null;
  /** For each time: a counter's rate a second, a gauge's value, or a histogram's mean. */
  steps: (number | null)[];
}

export interface Metrics {
  all: Matches<MetricSummary>;
  chosen: (MetricSummary & { attributes: string[]; times: number[]; groups: Matches<MetricGroup> }) | null;
}

export interface FlameNode extends StackFrame {
  total: number;
  children: FlameNode[];
}

export interface Profile {
  /** The services that have profiles, and the one that is shown. */
  services: string[];
  service: string;
  root: FlameNode;
  /** The functions with the most time of their own. */
  hottest: (StackFrame & { selfTime: number })[];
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

/** The value of the first of these attributes that the span has. */
export function attribute({ fields }: Span, ...names: string[]): string | undefined {
  for (const name of names) {
    const value = fieldOf(fields, name);
    if (value) return value;
  }
  return undefined;
}

export const endOf = ({ start, duration }: Span): number => start + duration;
