// Writes a lean span's OTLP/JSON byte by byte. Joining strings makes about 3 KiB of garbage for each span.
import type { LeanSpan } from '../spans/lean-span.js';
import { spanFlags } from './span-text.js';

/** Text that is copied four bytes at a time. The up to three bytes beyond its end are overwritten by what follows. */
interface Fragment {
  readonly words: Int32Array;
  readonly length: number;
}

function fragment(text: string): Fragment {
  const length = Buffer.byteLength(text);
  const padded = Buffer.from(`${text}   `);
  return { words: Int32Array.from({ length: Math.ceil(length / 4) }, (_, at) => padded.readInt32LE(4 * at)), length };
}

const TRACE_ID = fragment(',{"traceId":"');
const SPAN_ID = fragment('","spanId":"');
const PARENT_ID = fragment('","parentSpanId":"');
const TRACE_STATE = fragment('","traceState":"');
const NAME = fragment('","name":"');
const KIND = fragment('","kind":');
const START = fragment(',"startTimeUnixNano":"');
const END = fragment('000000","endTimeUnixNano":"');
const ATTRIBUTES = fragment('","attributes":[');
const FLAGS = fragment('],"status":{"code":0},"flags":');
const STRING = fragment('"stringValue":"');
const INTEGER = fragment('"intValue":');
const DOUBLE = fragment('"doubleValue":');
const BOOLEAN = fragment('"boolValue":');
const STRING_END = fragment('"}},');
const VALUE_END = fragment('}},');
const CLOSE = fragment('}');

/** More than a span, or an attribute, takes beside the text that `roomFor` counts. */
const SPAN_BYTES = 512;
const ATTRIBUTE_BYTES = 80;
/** That of an escape such as \u0001. */
const BYTES_A_CHARACTER = 6;

const MAX_KEYS = 2000;
const MAX_KEY_LENGTH = 128;
const keys = new Map<string, Fragment>();

function keyOf(name: string): Fragment {
  let key = keys.get(name);
  if (key === undefined) {
    key = fragment(`{"key":${JSON.stringify(name)},"value":{`);
    if (keys.size >= MAX_KEYS) keys.clear();
    if (name.length <= MAX_KEY_LENGTH) keys.set(name, key);
  }
  return key;
}

function put(view: DataView, at: number, { words, length }: Fragment): number {
  for (let word = 0; word < words.length; word++) view.setInt32(at + 4 * word, words[word] as number, true);
  return at + length;
}

/** The inside of a JSON string. */
function putText(bytes: Buffer, at: number, text: string): number {
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    const isPlain = code >= 0x20 && code < 0x80 && code !== 0x22 && code !== 0x5c;
    if (!isPlain) return at + bytes.write(JSON.stringify(text).slice(1, -1), at);
    bytes[at + index] = code;
  }
  return at + text.length;
}

function putSixDigits(bytes: Buffer, at: number, value: number): number {
  for (let index = 5, rest = value | 0; index >= 0; index--, rest = (rest / 10) | 0)
    bytes[at + index] = 0x30 + (rest % 10);
  return at + 6;
}

function putMilliseconds(bytes: Buffer, at: number, value: number): number {
  const high = Math.floor(value / 1e6);
  return putSixDigits(bytes, putText(bytes, at, String(high)), value - high * 1e6);
}

/** The most bytes that `writeLean` needs. Infinity for what only JavaScript or a faked clock can produce. */
export function roomFor(span: LeanSpan): number {
  const { name, pairs, startedAt, kind } = span;
  const hasRealTimes = Number.isSafeInteger(startedAt) && startedAt >= 1e6 && Number.isFinite(span.took);
  if (typeof name !== 'string' || !Number.isInteger(kind) || !hasRealTimes) return Infinity;
  let characters = name.length + (span.spanContext().traceState?.serialize().length ?? 0);
  for (const each of pairs) if (typeof each === 'string') characters += each.length;
  return SPAN_BYTES + (pairs.length / 2) * ATTRIBUTE_BYTES + characters * BYTES_A_CHARACTER;
}

/** Writes a comma and the span from `start` on, and returns where it ends. `view` is of the same bytes. */
export function writeLean(bytes: Buffer, view: DataView, start: number, span: LeanSpan): number {
  const { pairs, startedAt, parentSpanContext: parent } = span;
  const ids = span.spanContext();
  let at = putText(bytes, put(view, start, TRACE_ID), ids.traceId);
  at = putText(bytes, put(view, at, SPAN_ID), ids.spanId);
  if (parent) at = putText(bytes, put(view, at, PARENT_ID), parent.spanId);
  if (ids.traceState) at = putText(bytes, put(view, at, TRACE_STATE), ids.traceState.serialize());
  at = putText(bytes, put(view, at, NAME), span.name);
  at = putText(bytes, put(view, at, KIND), String(span.kind + 1));

  const nanoseconds = Math.round(span.took * 1e6);
  const milliseconds = Math.floor(nanoseconds / 1e6);
  at = putMilliseconds(bytes, put(view, at, START), startedAt);
  at = putMilliseconds(bytes, put(view, at, END), startedAt + milliseconds);
  at = put(view, putSixDigits(bytes, at, nanoseconds - milliseconds * 1e6), ATTRIBUTES);

  for (let index = 0; index < pairs.length; index += 2) {
    const value = pairs[index + 1];
    at = put(view, at, keyOf(pairs[index] as string));
    if (typeof value === 'string') {
      at = put(view, putText(bytes, put(view, at, STRING), value), STRING_END);
    } else {
      const type = typeof value === 'boolean' ? BOOLEAN : Number.isInteger(value) ? INTEGER : DOUBLE;
      const text = type === DOUBLE ? JSON.stringify(value) : String(value);
      at = put(view, putText(bytes, put(view, at, type), text), VALUE_END);
    }
  }
  const lastComma = pairs.length > 0 ? 1 : 0;
  at = putText(bytes, put(view, at - lastComma, FLAGS), String(spanFlags(ids, parent?.isRemote)));
  return put(view, at, CLOSE);
}
