import { MIB } from '../../config/kinds.js';
import { fieldOf, type Matches, type Span, type TraceDetail, type TraceSummary } from '../model.js';
import { bytesOf, holding, withField } from './filters.js';

const MAX_SPANS = 100_000;
const MAX_BYTES = 256 * MIB;
const MAX_SPANS_A_TRACE = 20_000;
const MAX_BYTES_A_TRACE = 64 * MIB;
const PAGE = 100;

interface Trace {
  spans: Map<string, Span>;
  start: number;
  end: number;
  bytes: number;
  dropped: number;
  /** Until the next span. */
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
}

const sizeOf = ({ name, message, fields, events }: Span): number =>
  events.reduce(
    (sum, event) => sum + 300 + bytesOf(event.fields),
    400 + name.length + message.length + bytesOf(fields),
  );

/** Without recursion, since a trace can be a chain. A span whose parent is missing, or in a cycle, starts a tree. */
function inTreeOrder({ spans }: Trace): TraceDetail['spans'] {
  const sorted = [...spans.values()].sort((a, b) => a.start - b.start);
  const children = new Map<string, Span[]>(sorted.map(({ spanId }) => [spanId, []]));
  for (const span of sorted) children.get(span.parentId)?.push(span);
  const ordered = new Map<string, TraceDetail['spans'][number]>();
  for (const root of [...sorted.filter(({ parentId }) => !spans.has(parentId)), ...sorted]) {
    const stack = [{ span: root, depth: 0 }];
    for (let next = stack.pop(); next; next = stack.pop()) {
      const { span, depth } = next;
      if (ordered.has(span.spanId)) continue;
      ordered.set(span.spanId, { ...span, depth });
      for (const each of children.get(span.spanId)?.toReversed() ?? []) stack.push({ span: each, depth: depth + 1 });
    }
  }
  return [...ordered.values()];
}

function summaryOf(trace: Trace): TraceSummary {
  if (trace.summary) return trace.summary;
  const spans = inTreeOrder(trace);
  const { traceId, name } = spans[0] as Span;
  const failed = spans.filter((span) => span.failed).sort((a, b) => b.depth - a.depth);
  const [deepest] = failed;
  return (trace.summary = {
    traceId,
    name,
    services: [...new Set(spans.map(({ service }) => service))].slice(0, 10),
    start: trace.start,
    duration: trace.end - trace.start,
    spans: spans.length,
    failures: failed.length,
    cause: deepest ? (deepest.message || (fieldOf(deepest.fields, 'error.type') ?? '')).slice(0, 200) : '',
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

  search({ service, name, field, onlyFailed, minDuration, slowestFirst }: TraceQuery): Matches<TraceSummary> {
    const [isNamed, hasField] = [holding(name), withField(field)];
    const matches = (span: Span): boolean =>
      (!onlyFailed || span.failed) &&
      span.duration >= minDuration &&
      (service === '' || span.service === service) &&
      (isNamed(span.name) || span.traceId === name) &&
      hasField(span.fields);
    const found = [...this.traces.values()].filter(({ spans }) => {
      for (const span of spans.values()) if (matches(span)) return true;
      return false;
    });
    found.sort(slowestFirst ? (a, b) => b.end - b.start - (a.end - a.start) : (a, b) => b.start - a.start);
    return { total: found.length, items: found.slice(0, PAGE).map(summaryOf) };
  }

  detail(traceId: string): Omit<TraceDetail, 'lines'> | undefined {
    const trace = this.traces.get(traceId);
    return trace && { summary: summaryOf(trace), spans: inTreeOrder(trace), dropped: trace.dropped };
  }

  private keep(trace: Trace, span: Span): void {
    const bytes = sizeOf(span);
    trace.spans.set(span.spanId, span);
    trace.start = Math.min(trace.start, span.start);
    trace.end = Math.max(trace.end, span.start + span.duration);
    trace.summary = undefined;
    trace.bytes += bytes;
    this.bytes += bytes;
    this.size++;
  }
}
