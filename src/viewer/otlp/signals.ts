import { sha256 } from '../../shared/bounded-key.js';
import { LEVELS, type Fields, type LogLine, type Span } from '../model.js';
import { child, children, eachItem, enumIn, fieldsIn, idIn, malformed, MAX_TEXT } from './values.js';
import { numberIn, numbersIn, textIn, timeIn, valueText, type Message } from './values.js';

const KINDS = ['unspecified', 'internal', 'server', 'client', 'producer', 'consumer'];
const MAX_EVENTS = 128;
const MAX_BUCKETS = 200;

export function readSpans(request: unknown): Span[] {
  return eachItem(request, ['resourceSpans', 'scopeSpans', 'spans'], (span, { service }) => {
    const [start, status] = [timeIn(span, 'startTimeUnixNano'), child(span, 'status')];
    return {
      traceId: idIn(span, 'traceId', 16) || malformed('traceId', 'set'),
      spanId: idIn(span, 'spanId', 8) || malformed('spanId', 'set'),
      parentId: idIn(span, 'parentSpanId', 8),
      service,
      name: textIn(span, 'name'),
      kind: enumIn(span, 'kind', KINDS),
      start,
      duration: Math.max(0, timeIn(span, 'endTimeUnixNano') - start),
      failed: enumIn(status, 'code', ['unset', 'ok', 'error']) === 'error',
      message: textIn(status, 'message', MAX_TEXT),
      fields: fieldsIn(span),
      events: children(span, 'events')
        .slice(-MAX_EVENTS)
        .map((event) => ({
          name: textIn(event, 'name'),
          time: timeIn(event, 'timeUnixNano'),
          fields: fieldsIn(event),
        })),
    };
  });
}

/** Each level has four numbers, from 1. */
function levelOf(record: Message): LogLine['level'] {
  const number = record['severityNumber'];
  if (typeof number === 'object' && number !== null) malformed('severityNumber', 'a number');
  const name = `${typeof number === 'string' ? number : ''} ${textIn(record, 'severityText')}`.toLowerCase();
  return LEVELS[Math.ceil(Number(number) / 4) - 1] ?? LEVELS.find((level) => name.includes(level)) ?? 'info';
}

export function readLogs(request: unknown): LogLine[] {
  return eachItem(request, ['resourceLogs', 'scopeLogs', 'logRecords'], (record, { service }) => ({
    time: timeIn(record, 'timeUnixNano') || timeIn(record, 'observedTimeUnixNano') || Date.now(),
    service,
    level: levelOf(record),
    text: valueText(child(record, 'body')) || textIn(record, 'eventName'),
    traceId: idIn(record, 'traceId', 16),
    spanId: idIn(record, 'spanId', 8),
    fields: fieldsIn(record),
  }));
}

/** One data point of a sum, or of a histogram of seconds. */
export interface Point {
  metric: string;
  service: string;
  /** Tells the processes of a service apart. */
  instance: string;
  fields: Fields;
  isDelta: boolean;
  start: number;
  time: number;
  /** In milliseconds. None for a sum. */
  bounds: number[];
  /** One more than the bounds. */
  counts: number[];
  exemplars: { time: number; duration: number; traceId: string; spanId: string }[];
}

/** Reads the metrics that are `wanted`. An exponential histogram is passed over, so that its service's spans are used. */
export function readPoints(request: unknown, wanted: ReadonlySet<string>): Point[] {
  const instances = new Map<Fields, string>();
  return eachItem(request, ['resourceMetrics', 'scopeMetrics', 'metrics'], (each, { service, resource }) => {
    const metric = textIn(each, 'name');
    if (!wanted.has(metric)) return [];
    if (!instances.has(resource)) instances.set(resource, sha256(JSON.stringify(resource.toSorted())));
    const data = child(each, each['histogram'] ? 'histogram' : 'sum');
    const isDelta = enumIn(data, 'aggregationTemporality', ['unspecified', 'delta', 'cumulative']) === 'delta';
    const scale = textIn(each, 'unit') === 'ms' ? 1 : 1000;
    return children(data, 'dataPoints').flatMap((point): Point[] => {
      const bounds = numbersIn(point, 'explicitBounds').map((bound) => bound * scale);
      const counts = each['histogram']
        ? numbersIn(point, 'bucketCounts')
        : [numberIn(point, 'asInt' in point ? 'asInt' : 'asDouble')];
      if (counts.length !== bounds.length + 1 || bounds.length > MAX_BUCKETS || !counts.every(Number.isFinite))
        return [];
      const exemplars = children(point, 'exemplars')
        .slice(0, MAX_BUCKETS)
        .map((exemplar) => ({
          time: timeIn(exemplar, 'timeUnixNano'),
          duration: numberIn(exemplar, 'asDouble') * scale,
          traceId: idIn(exemplar, 'traceId', 16),
          spanId: idIn(exemplar, 'spanId', 8),
        }));
      const [start, time] = [timeIn(point, 'startTimeUnixNano'), timeIn(point, 'timeUnixNano')];
      const instance = instances.get(resource) as string;
      return [{ metric, service, instance, fields: fieldsIn(point), isDelta, start, time, bounds, counts, exemplars }];
    });
  }).flat();
}
