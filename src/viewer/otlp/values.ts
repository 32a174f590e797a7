// Reads the parts that OTLP's three signals share. Absent and null fields have their defaults, as in protobuf.
import { isRecord } from '../../config/kinds.js';
import { fieldOf, type Fields } from '../model.js';
import { Refusal } from '../refusal.js';

export type DecodedMessage = Record<string, unknown>;

export const MAX_NAME = 256;
export const MAX_TEXT = 16_384;
const MAX_FIELDS = 128;
const MAX_ITEMS = 50_000;
const MAX_DEPTH = 16;

export function malformed(field: string, expected: string): never {
  throw new Refusal(400, `This is not OTLP: ${field} must be ${expected}.`);
}

export function child(message: DecodedMessage, field: string): DecodedMessage {
  const value = message[field] ?? {};
  return isRecord(value) ? value : malformed(field, 'an object');
}

export function children(message: DecodedMessage, field: string): DecodedMessage[] {
  const value = message[field] ?? [];
  return Array.isArray(value) && value.every(isRecord) ? value : malformed(field, 'a list of objects');
}

/** The copy lets go of the long text, which a slice would keep alive. */
const shortened = (text: string, max: number): string =>
  text.length <= max ? text : `${Buffer.from(text.slice(0, max)).toString()}…`;

export function textIn(message: DecodedMessage, field: string, max = MAX_NAME): string {
  const value = message[field] ?? '';
  return typeof value === 'string' ? shortened(value, max) : malformed(field, 'text');
}

function toNumber(value: unknown, field: string): number {
  const number = typeof value === 'number' || typeof value === 'string' ? Number(value) : NaN;
  return Number.isNaN(number) && !Object.is(value, NaN) && value !== 'NaN' ? malformed(field, 'a number') : number;
}

export const numberIn = (message: DecodedMessage, field: string): number => toNumber(message[field] ?? 0, field);

export function numbersIn(message: DecodedMessage, field: string): number[] {
  const value = message[field] ?? [];
  return Array.isArray(value) ? value.map((each) => toNumber(each, field)) : malformed(field, 'a list');
}

/** In milliseconds. */
export function timeIn(message: DecodedMessage, field: string): number {
  const nanoseconds = numberIn(message, field);
  return nanoseconds >= 0 && nanoseconds <= 2 ** 64 ? nanoseconds / 1e6 : malformed(field, 'a time');
}

/** Some senders write a name, such as `SPAN_KIND_SERVER`, where the specification wants its number. */
export function enumIn(message: DecodedMessage, field: string, names: readonly string[]): string {
  const value = message[field];
  const named = typeof value === 'string' ? names.find((name) => value.endsWith(`_${name.toUpperCase()}`)) : undefined;
  return named ?? names[numberIn(message, field)] ?? '';
}

/** In hex. Empty when there is none. */
export function idIn(message: DecodedMessage, field: string, bytes: number): string {
  const value = message[field];
  const id = value instanceof Uint8Array ? Buffer.from(value).toString('hex') : textIn(message, field).toLowerCase();
  if (/^0*$/.test(id)) return '';
  return id.length === 2 * bytes && /^[\da-f]+$/.test(id) ? id : malformed(field, `${2 * bytes} hex digits`);
}

function plain(value: DecodedMessage, depth: number): unknown {
  if (depth > MAX_DEPTH) return '…';
  if (value['arrayValue']) return children(child(value, 'arrayValue'), 'values').map((each) => plain(each, depth + 1));
  if (value['kvlistValue']) {
    const pairs = children(child(value, 'kvlistValue'), 'values');
    return Object.fromEntries(pairs.map((pair) => [textIn(pair, 'key'), plain(child(pair, 'value'), depth + 1)]));
  }
  const { stringValue, boolValue, intValue, doubleValue, bytesValue } = value;
  const found = stringValue ?? boolValue ?? intValue ?? doubleValue ?? bytesValue ?? '';
  if (found instanceof Uint8Array) return Buffer.from(found).toString('base64');
  return typeof found === 'object' ? malformed('a value', 'text, a number or a boolean') : found;
}

export function valueText(value: DecodedMessage): string {
  const found = plain(value, 0);
  return shortened(typeof found === 'object' ? JSON.stringify(found) : `${found as string}`, MAX_TEXT);
}

export function fieldsIn(message: DecodedMessage): Fields {
  return children(message, 'attributes')
    .slice(0, MAX_FIELDS)
    .map((pair) => [textIn(pair, 'key'), valueText(child(pair, 'value'))]);
}

export interface Sender {
  service: string;
  resource: Fields;
}

/** Reads each item of each scope of each resource. */
export function eachItem<Item>(
  request: unknown,
  [resources, scopes, items]: [string, string, string],
  read: (item: DecodedMessage, sender: Sender) => Item,
): Item[] {
  if (!isRecord(request)) return malformed('the body', 'an object');
  if (!(resources in request) && Object.keys(request).length > 0) malformed(resources, 'present');
  let count = 0;
  return children(request, resources).flatMap((entry) => {
    const resource = fieldsIn(child(entry, 'resource'));
    const sender = { service: shortened(fieldOf(resource, 'service.name') || 'unknown', MAX_NAME), resource };
    const all = children(entry, scopes).flatMap((scope) => children(scope, items));
    if ((count += all.length) > MAX_ITEMS)
      throw new Refusal(413, `The body holds more than ${MAX_ITEMS} items. Send smaller batches.`);
    return all.map((item) => read(item, sender));
  });
}
