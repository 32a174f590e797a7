// Walks a message by its table. JavaScript can put any value anywhere, and a receiver refuses a whole request for one
// value that its field cannot hold. So each value is brought into its field's range here, for both encodings.
import type { HrTime } from '@opentelemetry/api';
import { TRUNCATED } from '../../shared/error-details.js';
import { cut } from '../../shared/data/text.js';
import { field, type Field, type MessageSchema } from './schema.js';
import type { Writer } from './writer.js';

export type Values = Readonly<Record<string, unknown>>;

const MAX_INT32 = 2 ** 31 - 1;
/** The last second that fits into a signed 64-bit count of nanoseconds, in the year 2262. */
const MAX_SECONDS = 9_223_372_035;
/** Protobuf's decoders stop at 100 nested messages, and each level of a map takes three. */
const MAX_DEPTH = 24;

const KEY = field('key', [1, 'string']);
const VALUE = field('value', [2, 'anyValue']);
const STRING = field('stringValue', [1, 'string']);
const BOOL = field('boolValue', [2, 'bool']);
const INT = field('intValue', [3, 'int64']);
const DOUBLE = field('doubleValue', [4, 'double']);
const ARRAY = field('arrayValue', [5, 'anyValue']);
const MAP = field('kvlistValue', [6, 'anyValue']);
const BYTES = field('bytesValue', [7, 'bytes']);
const VALUES = field('values', [1, 'anyValue']);

const whole = (value: unknown, min: number, max: number): number =>
  Math.min(Math.max(Math.trunc(Number(value)) || 0, min), max);
const wholeCount = (value: unknown): number => whole(value, 0, Number.MAX_SAFE_INTEGER);

function writeText(writer: Writer, target: Field, text: string): void {
  writer.string(target, text.length > writer.maxText ? cut(text, writer.maxText) : text);
}

function asText(value: object): string {
  try {
    return JSON.stringify(value) ?? '';
  } catch {
    return TRUNCATED;
  }
}

/** Writes the one field of an AnyValue, or none for null. */
function writeAnyValue(writer: Writer, value: unknown, depth: number): void {
  if (typeof value === 'string') return writeText(writer, STRING, value);
  // Past 2^53 a number is no longer exact, and past 2^63 it is no int64.
  if (typeof value === 'number')
    return Number.isSafeInteger(value) ? writer.integer(INT, value) : writer.double(DOUBLE, value);
  if (typeof value === 'boolean') return writer.bool(BOOL, value);
  if (typeof value === 'bigint') return writer.string(STRING, String(value));
  if (typeof value !== 'object' || value === null) return;
  if (value instanceof Uint8Array) return writer.binary(BYTES, value.subarray(0, writer.maxText));
  if (depth >= MAX_DEPTH) return writeText(writer, STRING, asText(value));

  const outer = writer.open(Array.isArray(value) ? ARRAY : MAP, false);
  if (Array.isArray(value)) {
    writer.openList(VALUES);
    for (const each of value as unknown[]) {
      const item = writer.open(VALUES, true);
      writeAnyValue(writer, each, depth + 1);
      writer.close(item);
    }
    writer.closeList();
  } else {
    writeAttributes(writer, VALUES, value as Values, depth + 1);
  }
  writer.close(outer);
}

function writeAttributes(writer: Writer, target: Field, attributes: Values, depth: number): void {
  writer.openList(target);
  for (const key in attributes) {
    if (!Object.prototype.hasOwnProperty.call(attributes, key)) continue;
    const pair = writer.open(target, true);
    writeText(writer, KEY, key);
    const value = writer.open(VALUE, false);
    writeAnyValue(writer, attributes[key], depth);
    writer.close(value);
    writer.close(pair);
  }
  writer.closeList();
}

function writeTime(writer: Writer, target: Field, time: HrTime): void {
  // A time that was added up by hand may have a second or more in its nanoseconds, or less than none.
  const carry = Math.floor(time[1] / 1e9);
  writer.time(target, whole(time[0] + carry, 0, MAX_SECONDS), whole(time[1] - carry * 1e9, 0, 1e9 - 1));
}

export function writeNested(writer: Writer, target: Field, values: Values, isItem = false): void {
  const opened = writer.open(target, isItem);
  writeMessage(writer, target.message, values);
  writer.close(opened);
}

function writeField(writer: Writer, target: Field, value: unknown): void {
  switch (target.type) {
    case 'string':
      return writeText(writer, target, String(value));
    case 'traceId':
    case 'spanId':
      if (
        typeof value === 'string' &&
        value.length === (target.type === 'traceId' ? 32 : 16) &&
        writer.id(target, value)
      )
        return;
      throw new RangeError(`its ${target.name} is not hex text of the right length`);
    case 'uint':
    case 'flags':
      return writer.integer(target, whole(value, 0, MAX_INT32));
    case 'time':
      return writeTime(writer, target, value as HrTime);
    case 'attributes':
      return writeAttributes(writer, target, value as Values, 0);
    case 'message':
      return writeNested(writer, target, value as Values);
    case 'messages':
      writer.openList(target);
      for (const each of value as Values[]) writeNested(writer, target, each, true);
      return writer.closeList();
    case 'anyValue': {
      const opened = writer.open(target, false);
      writeAnyValue(writer, value, 0);
      return writer.close(opened);
    }
    case 'bool':
      return writer.bool(target, Boolean(value));
    case 'sint':
      return writer.integer(target, whole(value, -MAX_INT32, MAX_INT32));
    case 'count':
      return writer.integer(target, wholeCount(value));
    case 'sfixed64':
      return writer.integer(target, whole(value, Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER));
    case 'double':
      return writer.double(target, Number(value));
    default:
      return writer.packed(target, Array.from(value as unknown[], target.type === 'doubles' ? Number : wholeCount));
  }
}

/** Writes the fields that have a value. Throws only for an id that is none. */
export function writeMessage(writer: Writer, message: MessageSchema, values: Values): void {
  for (const each of message) {
    const value = values[each.name];
    if (value !== undefined && value !== null) writeField(writer, each, value);
  }
}
