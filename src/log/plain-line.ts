import { INVALID_TRACEID } from '@opentelemetry/api';
import { activeContext } from '../context/active.js';
import type { Fields } from '../context/fields.js';
import { frameOf, spanOf } from '../context/frame.js';
import { jsonKey, jsonString } from '../shared/data/json-text.js';
import { readProperty, safeCopy } from '../shared/secrets/safe-copy.js';
import { redactText } from '../shared/secrets/redact-text.js';
import { serviceName } from '../shared/runtime/service.js';
import { RESERVED } from './mixin.js';

function member(name: string, value: unknown): string {
  if (typeof value === 'string') return `,${jsonKey(name)}:${jsonString(value)}`;
  if (value === undefined) return '';
  return `,${jsonKey(name)}:${typeof value === 'boolean' || Number.isFinite(value) ? (value as number) : JSON.stringify(value)}`;
}

/** A frame's fields never change in place, and lines in a row often have the same ones. */
let lastFields: Fields | undefined;
let lastText: string | undefined = '';

function contextText(fields: Fields | undefined): string | undefined {
  if (fields === lastFields) return lastText;
  let text = '';
  for (const name in fields) {
    if (RESERVED.has(name)) return undefined;
    text += member(name, fields[name]);
  }
  lastFields = fields;
  return (lastText = text);
}

/**
 * The JSON of the usual line after its time, without the objects that pino needs: a message with no placeholders, and
 * perhaps a plain object whose names nothing else on the line has. Undefined for any other, before a field is read.
 */
export function plainLine(args: unknown[], bound: Fields): string | undefined {
  const message = args[args.length - 1];
  const given = args.length === 2 ? (args[0] as Fields | null) : undefined;
  if (typeof message !== 'string' || args.length > 2) return undefined;
  if (
    args.length === 2 &&
    (typeof given !== 'object' || given === null || Object.getPrototypeOf(given) !== Object.prototype)
  )
    return undefined;
  const context = activeContext();
  const fields = frameOf(context)?.fields();
  const names = given ? Object.keys(given) : [];
  for (const name of names)
    if (
      RESERVED.has(name) ||
      name in bound ||
      (fields && name in fields) ||
      name === 'rawHeaders' ||
      name === 'setHeader'
    )
      return undefined;
  const fromContext = contextText(fields);
  if (fromContext === undefined) return undefined;

  let text = `${member('logger', bound['logger'])},"service":${jsonKey(serviceName())}`;
  const ids = spanOf(context)?.spanContext();
  if (ids !== undefined && ids.traceId !== INVALID_TRACEID)
    text += `,"trace_id":${jsonString(ids.traceId)},"span_id":${jsonString(ids.spanId)}`;
  text += fromContext;
  for (const name in bound) {
    if (name === 'logger') continue;
    if (RESERVED.has(name) || (fields && name in fields)) return undefined;
    text += member(name, bound[name]);
  }
  for (const name of names) text += member(name, safeCopy(name, readProperty(given as Fields, name)));
  return `${text},"msg":${jsonString(redactText(message))}}\n`;
}
