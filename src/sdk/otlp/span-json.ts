// Writes the same OTLP/JSON as the stock serializer, but each span as it ends, and straight to bytes. The stock one
// builds a second tree of objects, and the spans that wait for it outlive many collections and make the heap grow.
import type { Attributes, HrTime, Link, SpanContext } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import type { ReadableSpan, TimedEvent } from '@opentelemetry/sdk-trace';
import { jsonKey, jsonString } from '../../shared/json-text.js';
import { LeanSpan } from '../spans/lean-span.js';

type Scope = ReadableSpan['instrumentationScope'];

/** A comma and one span, within a block of bytes that it shares with its neighbours. */
export interface EncodedSpan {
  readonly scope: Scope;
  readonly block: Buffer;
  readonly start: number;
  readonly end: number;
}

const BLOCK_BYTES = 128 * 1024;

// JavaScript can pass any type where text or a number belongs, and one wrong type would have a whole batch refused.
const field = (name: string, value: string | undefined): string =>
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

function attributes(all: Attributes = {}): string {
  let text = '';
  for (const name of Object.keys(all)) text += (text && ',') + pair(name, all[name]);
  return `[${text}]`;
}

const time = ([seconds, nanoseconds]: HrTime): string =>
  seconds > 0 && nanoseconds >= 0 && nanoseconds < 1e9
    ? `"${Math.trunc(seconds)}${String(Math.trunc(nanoseconds)).padStart(9, '0')}"`
    : `"${BigInt(Math.trunc(seconds)) * 1_000_000_000n + BigInt(Math.trunc(nanoseconds))}"`;

const flags = ({ traceFlags }: SpanContext, isRemote: boolean | undefined): number =>
  (traceFlags & 0xff) | (isRemote ? 0x300 : 0x100);

const event = (each: TimedEvent): string =>
  `{"attributes":${attributes(each.attributes)}${field('name', each.name)},"timeUnixNano":${time(each.time)},"droppedAttributesCount":${each.droppedAttributesCount || 0}}`;

const link = ({ context, ...each }: Link): string =>
  `{"attributes":${attributes(each.attributes)}${field('spanId', context.spanId)}${field('traceId', context.traceId)}${field('traceState', context.traceState?.serialize())},"droppedAttributesCount":${each.droppedAttributesCount || 0},"flags":${flags(context, context.isRemote)}}`;

function leanRest({ pairs }: LeanSpan): string {
  let text = '';
  for (let at = 0; at < pairs.length; at += 2) text += (text && ',') + pair(pairs[at] as string, pairs[at + 1]);
  return `[${text}],"droppedAttributesCount":0,"events":[],"droppedEventsCount":0,"status":{"code":0},"links":[],"droppedLinksCount":0`;
}

const fullRest = (span: ReadableSpan): string =>
  `${attributes(span.attributes)},"droppedAttributesCount":${span.droppedAttributesCount},"events":[${span.events.map(event).join()}],"droppedEventsCount":${span.droppedEventsCount},"status":{"code":${Number(span.status.code) | 0}${field('message', span.status.message)}},"links":[${span.links.map(link).join()}],"droppedLinksCount":${span.droppedLinksCount}`;

/** The SDK checks that a parent's ids are hex, and makes the others itself. */
function spanText(span: ReadableSpan): string {
  const [ids, parent] = [span.spanContext(), span.parentSpanContext];
  const parentId = parent ? `","parentSpanId":"${parent.spanId}` : '';
  const rest = span instanceof LeanSpan ? leanRest(span) : fullRest(span);
  return `,{"traceId":"${ids.traceId}","spanId":"${ids.spanId}${parentId}"${field('traceState', ids.traceState?.serialize())},"name":${jsonString(String(span.name))},"kind":${(Number(span.kind) + 1) | 0},"startTimeUnixNano":${time(span.startTime)},"endTimeUnixNano":${time(span.endTime)},"attributes":${rest},"flags":${flags(ids, parent?.isRemote)}}`;
}

export class SpanWriter {
  private block = Buffer.alloc(0);
  private used = 0;

  write(span: ReadableSpan): EncodedSpan {
    const text = spanText(span);
    // A character takes at most three bytes, and measuring them would cost as much as writing them.
    if (3 * text.length > this.block.length - this.used) {
      this.block = Buffer.allocUnsafeSlow(3 * text.length > BLOCK_BYTES ? Buffer.byteLength(text) : BLOCK_BYTES);
      this.used = 0;
    }
    const { block, used: start } = this;
    return { scope: span.instrumentationScope, block, start, end: (this.used += block.write(text, start)) };
  }
}

/** Neighbours in a block are copied in one piece. */
function bytesOf(spans: EncodedSpan[]): Buffer[] {
  const pieces: Buffer[] = [];
  let from = (spans[0]?.start ?? 0) + ','.length;
  spans.forEach(({ block, end }, at) => {
    const next = spans[at + 1];
    if (next?.block === block && next.start === end) return;
    pieces.push(block.subarray(from, end));
    from = next?.start ?? 0;
  });
  return pieces;
}

function scopeText(scope: Scope & { attributes?: Attributes; droppedAttributesCount?: number }): string {
  const hasAttributes = Object.keys(scope.attributes ?? {}).length > 0;
  const more = `,"attributes":${attributes(scope.attributes)},"droppedAttributesCount":${scope.droppedAttributesCount ?? 0}`;
  return `{"name":${JSON.stringify(scope.name ?? '')}${field('version', scope.version)}${hasAttributes ? more : ''}}`;
}

export function encodeRequest(spans: EncodedSpan[], resource: Resource): Buffer {
  const groups = new Map<string, { scope: Scope; members: EncodedSpan[] }>();
  let group: { scope: Scope; members: EncodedSpan[] } | undefined;
  for (const span of spans) {
    const { scope } = span;
    if (group?.scope !== scope) {
      const key = `${scope.name}@${scope.version ?? ''}:${scope.schemaUrl ?? ''}`;
      groups.set(key, (group = groups.get(key) ?? { scope, members: [] }));
    }
    group.members.push(span);
  }
  const schemaUrl = field('schemaUrl', resource.schemaUrl || undefined);
  const parts = [
    `{"resourceSpans":[{"resource":{"attributes":${attributes(resource.attributes)},"droppedAttributesCount":0${schemaUrl}},"scopeSpans":[`,
    ...[...groups.values()].flatMap(({ scope, members }, at) => [
      `${at > 0 ? ',' : ''}{"scope":${scopeText(scope)},"spans":[`,
      ...bytesOf(members),
      `]${field('schemaUrl', scope.schemaUrl)}}`,
    ]),
    `]${schemaUrl}}]}`,
  ];
  return Buffer.concat(parts.map((part) => (typeof part === 'string' ? Buffer.from(part) : part)));
}
