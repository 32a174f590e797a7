// Turns what JsonWriter has written back into the values that it was given.
import type { Field, MessageSchema } from './schema.js';
import type { Values } from './write-message.js';

interface AnyValue {
  doubleValue?: number | string;
  bytesValue?: string;
  arrayValue?: { values: AnyValue[] };
  kvlistValue?: { values: Pair[] };
}

interface Pair {
  key: string;
  value: AnyValue;
}

const readPairs = (pairs: Pair[]): Values =>
  Object.fromEntries(pairs.map(({ key, value }) => [key, readAnyValue(value)]));

function readAnyValue(value: AnyValue): unknown {
  if (value.arrayValue) return value.arrayValue.values.map(readAnyValue);
  if (value.kvlistValue) return readPairs(value.kvlistValue.values);
  if (value.bytesValue !== undefined) return Buffer.from(value.bytesValue, 'base64');
  return value.doubleValue === undefined ? Object.values(value)[0] : Number(value.doubleValue);
}

function readField({ type, message }: Field, value: unknown): unknown {
  if (type === 'attributes') return readPairs(value as Pair[]);
  if (type === 'anyValue') return readAnyValue(value as AnyValue);
  if (type === 'time') return [Number(String(value).slice(0, -9)), Number(String(value).slice(-9))];
  if (type === 'message') return readJsonMessage(message, value as Values);
  return type === 'messages' ? (value as Values[]).map((each) => readJsonMessage(message, each)) : value;
}

export function readJsonMessage(message: MessageSchema, json: Values): Values {
  const present = message.filter(({ name }) => name in json);
  return Object.fromEntries(present.map((each) => [each.name, readField(each, json[each.name])]));
}
