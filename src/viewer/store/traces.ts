import { MIB } from '../../config/kinds.js';
import { likeliestCause } from '../failure.js';
import { fieldOf, type Matches, type Span, type TraceSummary } from '../model.js';
import { Refusal } from '../refusal.js';
import { bytesOf, holding, withField } from './filters.js';
import { treeOf, type SpanNode, type SpanTree } from './span-tree.js';

const MAX_SPANS = 100_000;
const MAX_BYTES = 256 * MIB;
const MAX_SPANS_A_TRACE = 20_000;
const MAX_BYTES_A_TRACE = 64 * MIB;
const PAGE = 100;
const SHORTEST_ID = 4;

interface Trace {
  spans: Map<string, Span>;
  start: number;
  end: number;
  bytes: number;
  dropped: number;
  /** These two last until the next span. */
  tree?: SpanTree | undefined;
  summary?: TraceSummary | undefined;
}

/** A trace matches when one of its spans meets all of these. */
export interface TraceQuery {
  service: string;
  name: string;
  field: string;
  onlyFailed: boolean;
  minDuration: number;
  slowestFirst: boolean;
  /** The time after which it ended. */
  since: number;
}

const sizeOf = ({ name, message, fields, events, links = [] }: Span): number =>
  events.reduce(
    (sum, event) => sum + 300 + bytesOf(event.fields),
    400 + name.length + message.length + bytesOf(fields) + 150 * links.length,
  );

const treeIn = (trace: Trace): SpanTree => (trace.tree ??= treeOf(trace.spans));

function summaryOf(trace: Trace): TraceSummary {
  if (trace.summary) return trace.summary;
  const tree = treeIn(trace);
  const { traceId, name } = (tree[0] as SpanNode).span;
  const culprit = likeliestCause(tree);
  return (trace.summary = {
    traceId,
    name,
    services: [...new Set(tree.map(({ span }) => span.service))].slice(0, 10),
    start: trace.start,
    duration: trace.end - trace.start,
    spans: tree.length,
    failures: tree.filter(({ span }) => span.failed).length,
    cause: culprit ? (culprit.message || (fieldOf(culprit.fields, 'error.type') ?? '')).slice(0, 200) : '',
  });
}

/** The latest traces. Past the limits, the one that began to arrive first goes, whole. */
export class TraceStore {
  size = 0;
  private bytes = 0;
  private readonly traces = new Map<string, Trace>();

  add(spans: Span[]): void {
    for (const span of spans) {
      let trace = this.traces.get(span.traceId);
      if (trace === undefined)
        this.traces.set(span.traceId, (trace = { spans: new Map(), start: Infinity, end: 0, bytes: 0, dropped: 0 }));
      // An exporter that got no answer sends its batch again.
      if (trace.spans.has(span.spanId)) continue;
      if (trace.spans.size === MAX_SPANS_A_TRACE || trace.bytes > MAX_BYTES_A_TRACE) trace.dropped++;
      else this.keep(trace, span);
    }
    for (const [id, trace] of this.traces) {
      if (this.size <= MAX_SPANS && this.bytes <= MAX_BYTES) break;
      this.traces.delete(id);
      this.size -= trace.spans.size;
      this.bytes -= trace.bytes;
    }
  }

  has(traceId: string): boolean {
    return this.traces.has(traceId);
  }

  forEachSpan(visit: (span: Span) => void): void {
    for (const { spans } of this.traces.values()) spans.forEach(visit);
  }

  search({ service, name, field, onlyFailed, minDuration, slowestFirst, since }: TraceQuery): Matches<TraceSummary> {
    const [isNamed, hasField] = [holding(name), withField(field)];
    const matches = (span: Span): boolean =>
      (!onlyFailed || span.failed) &&
      span.duration >= minDuration &&
      (service === '' || span.service === service) &&
      (isNamed(span.name) || span.traceId === name) &&
      hasField(span.fields);
    const found = [...this.traces.values()].filter(({ spans, end }) => {
      if (end < since) return false;
      for (const span of spans.values()) if (matches(span)) return true;
      return false;
    });
    found.sort(slowestFirst ? (a, b) => b.end - b.start - (a.end - a.start) : (a, b) => b.start - a.start);
    return { total: found.length, items: found.slice(0, PAGE).map(summaryOf) };
  }

  /** The traces that ended after a time. */
  trees(since = 0): SpanTree[] {
    return [...this.traces.values()].filter(({ end }) => end >= since).map(treeIn);
  }

  get(traceId: string): { summary: TraceSummary; tree: SpanTree; dropped: number } | undefined {
    const trace = this.traces.get(traceId);
    return trace && { summary: summaryOf(trace), tree: treeIn(trace), dropped: trace.dropped };
  }

  /** The id that starts with this text. It is returned unchanged if there is none. */
  fullId(start: string): string {
    if (!new RegExp(`^[\\da-f]{${SHORTEST_ID},32}$`).test(start))
      throw new Refusal(400, `A trace id is ${SHORTEST_ID} to 32 hex digits: the whole id, or its start.`);
    const [id = start, ...others] = this.has(start)
      ? []
      : [...this.traces.keys()].filter((each) => each.startsWith(start));
    if (others.length === 0) return id;
    throw new Refusal(
      400,
      `${others.length + 1} traces have an id that starts with ${start}, such as ${id} and ${others[0]}.`,
    );
  }

  private keep(trace: Trace, span: Span): void {
    const bytes = sizeOf(span);
    trace.spans.set(span.spanId, span);
    trace.start = Math.min(trace.start, span.start);
    trace.end = Math.max(trace.end, span.start + span.duration);
    trace.summary = trace.tree = undefined;
    trace.bytes += bytes;
    this.bytes += bytes;
    this.size++;
  }
}
