// The JSON of `spanlight show` and of the MCP tools, which docs/dev.md describes. A release may add a field, but never
// remove one or change its meaning.
import { cut } from '../../shared/data/text.js';
import { framesOf } from '../frames.js';
import type {
  ErrorGroup,
  Fields,
  Finding,
  NumberedLine,
  SpanLink,
  SpanRow,
  StackFrame,
  TraceDetail,
  TraceSummary,
} from '../model.js';

const MAX_VALUE = 500;
const MAX_STACK = 3000;
const MAX_ATTRIBUTES = 32;
const MAX_FRAMES = 20;
const MAX_EVENTS = 8;
const MAX_LINKS = 8;

type Attributes = Record<string, string>;

export interface ErrorJson extends Pick<ErrorGroup, 'id' | 'service' | 'type' | 'origin' | 'count' | 'entries'> {
  message: string;
  firstSeen: string;
  lastSeen: string;
  traceId: string | null;
  frames: StackFrame[];
}

export interface FindingJson extends Pick<
  Finding,
  'id' | 'kind' | 'service' | 'entry' | 'subject' | 'summary' | 'advice' | 'count'
> {
  costMs: number;
  lastSeen: string;
  traceId: string;
}

export interface TraceSummaryJson extends Pick<TraceSummary, 'traceId' | 'name' | 'services'> {
  start: string;
  durationMs: number;
  spanCount: number;
  failed: boolean;
  cause: string;
}

export interface SpanJson extends Pick<
  SpanRow,
  'spanId' | 'depth' | 'service' | 'name' | 'kind' | 'target' | 'pattern' | 'failed' | 'message'
> {
  parentId: string | null;
  offsetMs: number;
  durationMs: number;
  selfMs: number;
  criticalMs: number;
  attributes: Attributes;
  events: { name: string; offsetMs: number; attributes: Attributes }[];
  links: SpanLink[];
}

export interface LineJson extends Pick<NumberedLine, 'service' | 'level'> {
  time: string;
  message: string;
  traceId: string | null;
  spanId: string | null;
  attributes: Attributes;
}

export interface TraceJson extends TraceSummaryJson, Pick<TraceDetail, 'keptBecause' | 'linked'> {
  spans: SpanJson[];
  logs: LineJson[];
  omittedSpans: number;
  omittedLogs: number;
}

/** The limit is that of `Date`. */
const isoTime = (time: number): string => new Date(Math.min(time, 8.64e15)).toISOString();
const rounded = (milliseconds: number): number => Math.round(milliseconds * 1000) / 1000;

function attributesOf(fields: Fields): Attributes {
  return Object.fromEntries(
    fields
      .slice(0, MAX_ATTRIBUTES)
      .map(([name, value]) => [name, cut(value, /stack/.test(name) ? MAX_STACK : MAX_VALUE)]),
  );
}

export function errorJson({ id, service, type, origin, count, first, last, entries, example }: ErrorGroup): ErrorJson {
  return {
    ...{ id, service, type: cut(type, MAX_VALUE), message: cut(example.message, MAX_VALUE), origin, count },
    ...{ firstSeen: isoTime(first), lastSeen: isoTime(last), entries, traceId: example.traceId || null },
    frames: framesOf(example.stack).slice(0, MAX_FRAMES),
  };
}

export function findingJson({
  id,
  kind,
  service,
  entry,
  subject,
  summary,
  advice,
  count,
  cost,
  last,
  example,
}: Finding): FindingJson {
  return {
    ...{ id, kind, service, entry, subject: cut(subject, MAX_VALUE), summary: cut(summary, MAX_VALUE), advice, count },
    ...{ costMs: rounded(cost), lastSeen: isoTime(last), traceId: example.traceId },
  };
}

export function traceSummaryJson({
  traceId,
  name,
  services,
  start,
  duration,
  spans,
  failures,
  cause,
}: TraceSummary): TraceSummaryJson {
  return {
    traceId,
    name,
    services,
    start: isoTime(start),
    durationMs: rounded(duration),
    spanCount: spans,
    failed: failures > 0,
    cause,
  };
}

export function lineJson({ time, service, level, text, traceId, spanId, fields }: NumberedLine): LineJson {
  return {
    time: isoTime(time),
    service,
    level,
    message: cut(text, MAX_STACK),
    traceId: traceId || null,
    spanId: spanId || null,
    attributes: attributesOf(fields),
  };
}

export function spanJson(span: SpanRow, traceStart: number): SpanJson {
  const { spanId, parentId, depth, service, name, kind, target, pattern, failed, message, links = [] } = span;
  return {
    ...{ spanId, parentId: parentId || null, depth, service, name, kind, target, pattern: cut(pattern, MAX_VALUE) },
    offsetMs: rounded(span.start - traceStart),
    durationMs: rounded(span.duration),
    selfMs: rounded(span.selfTime),
    criticalMs: rounded(span.critical.reduce((sum, [from, to]) => sum + to - from, 0)),
    failed,
    message: cut(message, MAX_VALUE),
    attributes: attributesOf(span.fields),
    events: span.events.slice(-MAX_EVENTS).map((event) => ({
      name: event.name,
      offsetMs: rounded(event.time - traceStart),
      attributes: attributesOf(event.fields),
    })),
    links: links.slice(0, MAX_LINKS),
  };
}
