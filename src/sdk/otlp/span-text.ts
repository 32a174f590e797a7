// The parts of an OTLP/JSON request for spans, as the stock serializer writes them.
import type { Attributes, HrTime, Link, SpanContext } from '@opentelemetry/api';
import type { ReadableSpan, TimedEvent } from '@opentelemetry/sdk-trace';
import { jsonKey, jsonString } from '../../shared/json-text.js';

export type Scope = ReadableSpan['instrumentationScope'];

// JavaScript can pass any type where text or a number belongs, and one wrong type would have a whole batch refused.
export const field = (name: string, value: string | undefined): string =>
  value === undefined ? '' : `,"${name}":${jsonString(String(value))}`;

function anyValue(value: unknown): string {
  if (typeof value === 'string') return `{"stringValue":${jsonString(value)}}`;
  if (typeof value === 'number')
    return Number.isInteger(value) ? `{"intValue":${value}}` : `{"doubleValue":${JSON.stringify(value)}}`;
  if (typeof value === 'boolean') return value ? '{"boolValue":true}' : '{"boolValue":false}';
  if (value instanceof Uint8Array) return `{"bytesValue":"${Buffer.from(value).toString('base64')}"}`;
  if (Array.isArray(value)) return `{"arrayValue":{"values":[${Array.from(value, anyValue).join()}]}}`;
  return typeof value === 'object' && value !== null
    ? `{"kvlistValue":{"values":${attributes(value as Attributes)}}}`
    : '{}';
}

const pair = (name: string, value: unknown): string => `{"key":${jsonKey(name)},"value":${anyValue(value)}}`;

export function attributes(all: Attributes = {}): string {
  let text = '';
  for (const name of Object.keys(all)) text += (text && ',') + pair(name, all[name]);
  return `[${text}]`;
}

const time = ([seconds, nanoseconds]: HrTime): string =>
  seconds > 0 && nanoseconds >= 0 && nanoseconds < 1e9
    ? `"${Math.trunc(seconds)}${String(Math.trunc(nanoseconds)).padStart(9, '0')}"`
    : `"${BigInt(Math.trunc(seconds)) * 1_000_000_000n + BigInt(Math.trunc(nanoseconds))}"`;

export const spanFlags = ({ traceFlags }: SpanContext, isRemote: boolean | undefined): number =>
  (traceFlags & 0xff) | (isRemote ? 0x300 : 0x100);

const event = (each: TimedEvent): string =>
  `{"attributes":${attributes(each.attributes)}${field('name', each.name)},"timeUnixNano":${time(each.time)},"droppedAttributesCount":${each.droppedAttributesCount || 0}}`;

const link = ({ context, ...each }: Link): string =>
  `{"attributes":${attributes(each.attributes)}${field('spanId', context.spanId)}${field('traceId', context.traceId)}${field('traceState', context.traceState?.serialize())},"droppedAttributesCount":${each.droppedAttributesCount || 0},"flags":${spanFlags(context, context.isRemote)}}`;

const rest = (span: ReadableSpan): string =>
  `${attributes(span.attributes)},"droppedAttributesCount":${span.droppedAttributesCount},"events":[${span.events.map(event).join()}],"droppedEventsCount":${span.droppedEventsCount},"status":{"code":${Number(span.status.code) | 0}${field('message', span.status.message)}},"links":[${span.links.map(link).join()}],"droppedLinksCount":${span.droppedLinksCount}`;

/** The SDK checks that a parent's ids are hex, and makes the others itself. */
export function spanText(span: ReadableSpan): string {
  const [ids, parent] = [span.spanContext(), span.parentSpanContext];
  const parentId = parent ? `","parentSpanId":"${parent.spanId}` : '';
  return `,{"traceId":"${ids.traceId}","spanId":"${ids.spanId}${parentId}"${field('traceState', ids.traceState?.serialize())},"name":${jsonString(String(span.name))},"kind":${(Number(span.kind) + 1) | 0},"startTimeUnixNano":${time(span.startTime)},"endTimeUnixNano":${time(span.endTime)},"attributes":${rest(span)},"flags":${spanFlags(ids, parent?.isRemote)}}`;
}

export function scopeText(scope: Scope & { attributes?: Attributes; droppedAttributesCount?: number }): string {
  const hasAttributes = Object.keys(scope.attributes ?? {}).length > 0;
  const more = `,"attributes":${attributes(scope.attributes)},"droppedAttributesCount":${scope.droppedAttributesCount ?? 0}`;
  return `{"name":${JSON.stringify(scope.name ?? '')}${field('version', scope.version)}${hasAttributes ? more : ''}}`;
}
