import type { Fields } from '../context/fields.js';
import { errorMessage, isErrorObject } from '../shared/error-details.js';
import { readProperty, safeCopy } from '../shared/secrets/safe-copy.js';

export type Serializers = Readonly<Record<string, (value: unknown) => unknown>>;

/** pino writes these itself, so a field of the same name would appear twice. */
const WRITTEN_BY_PINO = new Set(['level', 'time', 'msg', '__proto__']);

/** Copies the user's fields onto a line, serialised and redacted. */
export function copyFields(line: Fields, source: object, serializers: Serializers | undefined): Fields {
  for (const name of Object.keys(source)) {
    const raw = readProperty(source, name);
    const serialize =
      raw !== undefined && serializers && Object.hasOwn(serializers, name) ? serializers[name] : undefined;
    const value = safeCopy(name, serialize ? serialize(raw) : raw);
    if (value !== undefined) line[WRITTEN_BY_PINO.has(name) ? `_${name}` : name] = value;
  }
  return line;
}

function fieldsOf(first: object): object {
  if (isErrorObject(first)) return { err: first };
  if (Array.isArray(first) || ArrayBuffer.isView(first)) return { data: first };
  if ('rawHeaders' in first) return { req: first };
  return 'setHeader' in first ? { res: first } : first;
}

const placeholdersIn = (message: unknown[]): string[] =>
  typeof message[0] === 'string' && message.length > 1
    ? (message[0].replaceAll('%%', '').match(/%[sdifjoO]/g) ?? [])
    : [];

/** For a message that is written later: the value of each `%s`, which `readCall` has not copied, as its text. */
export function withPlaceholdersRead(message: unknown[]): unknown[] {
  const placeholders = placeholdersIn(message);
  return placeholders.length === 0
    ? message
    : message.map((each, at) => (placeholders[at - 1] === '%s' ? String(each) : each));
}

/** Puts the fields of a log call on `line`, and returns the message followed by the values for its placeholders. */
export function readCall(line: Fields, args: unknown[], serializers: Serializers | undefined): unknown[] {
  const [first] = args;
  const hasFields = typeof first === 'object' || first === undefined;
  const message = args.slice(hasFields ? 1 : 0);
  if (hasFields && first) {
    let fields = fieldsOf(first) as Fields;
    if (message[0] === undefined) {
      if ('msg' in fields) ({ msg: message[0], ...fields } = fields);
      else if (isErrorObject(fields['err'])) message[0] = errorMessage(fields['err']);
    }
    copyFields(line, fields, serializers);
  }
  const placeholders = placeholdersIn(message);
  for (let at = 0; at < message.length; at++) {
    const value = message[at];
    if (typeof value !== 'object' || value === null) continue;
    // `logger.error('failed', error)` is a common slip, by which pino would lose the error.
    if (isErrorObject(value) && !(hasFields && first && 'err' in fieldsOf(first))) line['err'] = safeCopy('err', value);
    // pino turns the value of a `%s` into text, and the whole message is then searched for URLs.
    if (placeholders[at - 1] !== '%s') message[at] = isErrorObject(value) ? errorMessage(value) : safeCopy('', value);
  }
  return message;
}
