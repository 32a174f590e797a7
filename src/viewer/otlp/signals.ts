import { LEVELS, type LogLine, type Span } from '../model.js';
import { child, children, eachItem, enumIn, fieldsIn, idIn, malformed, MAX_TEXT } from './values.js';
import { textIn, timeIn, valueText, type DecodedMessage } from './values.js';

const KINDS = ['unspecified', 'internal', 'server', 'client', 'producer', 'consumer'];
const MAX_EVENTS = 128;
const MAX_LINKS = 128;

export function readSpans(request: unknown): Span[] {
  return eachItem(request, ['resourceSpans', 'scopeSpans', 'spans'], (span, { service }) => {
    const [start, status] = [timeIn(span, 'startTimeUnixNano'), child(span, 'status')];
    const links = children(span, 'links')
      .slice(0, MAX_LINKS)
      .map((link) => ({ traceId: idIn(link, 'traceId', 16), spanId: idIn(link, 'spanId', 8) }))
      .filter(({ traceId }) => traceId !== '');
    return {
      ...(links.length > 0 && { links }),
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
function levelOf(record: DecodedMessage): LogLine['level'] {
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
