import type { AttributeValue, Span } from '@opentelemetry/api';
import { errorMessage } from '../shared/error-details.js';
import { redactText } from '../shared/secrets/redact-text.js';
import { readProperty, safeCopy } from '../shared/secrets/safe-copy.js';
import { isSecret, REDACTED } from '../shared/secrets/names.js';
import { cut } from '../shared/data/text.js';
import { warnOnce } from '../shared/warn.js';

/** Named values that describe an operation. They appear on its span and on every log line inside it. */
export type Fields = Record<string, unknown>;

export const MAX_FIELDS = 128;
const MAX_TEXT = 256;
const MAX_JSON = 2048;
/** Enough to recognise a URL that starts within the text that is kept. */
const MAX_SCANNED_TEXT = 2048;

/** What is kept of one field: redacted, cut, and detached from the caller's objects. */
export function fieldValue(name: string, value: unknown): unknown {
  if (typeof value === 'string') {
    const scanned = value.length > MAX_SCANNED_TEXT ? value.slice(0, MAX_SCANNED_TEXT) : value;
    return isSecret(name) ? REDACTED : cut(redactText(scanned), MAX_TEXT);
  }
  const copy = safeCopy(name, value);
  if (typeof copy !== 'object' || copy === null) return copy;
  const json = JSON.stringify(copy);
  return json.length > MAX_JSON ? cut(json, MAX_JSON) : copy;
}

function warnOfTooMany(): void {
  warnOnce(`an operation holds at most ${MAX_FIELDS} fields; further ones are left out.`);
}

function namesOf(source: object): string[] {
  try {
    return Object.keys(source);
  } catch (error) {
    warnOnce(`fields could not be read: ${errorMessage(error)}`, 'fields');
    return [];
  }
}

/** `fieldValue` of each property of an object that the user gave. */
export function captureFields(source: unknown): Fields | undefined {
  if (typeof source !== 'object' || source === null) return undefined;
  const fields: Fields = {};
  const names = namesOf(source);
  if (names.length > MAX_FIELDS) {
    warnOfTooMany();
    names.length = MAX_FIELDS;
  }
  for (const name of names) {
    const value = fieldValue(name, readProperty(source, name));
    if (value !== undefined && name !== '__proto__') fields[name] = value;
  }
  return fields;
}

/** Both sets in one, `nearer` winning. Neither is changed, and either may be the result. */
export function mergeFields(outer: Fields | undefined, nearer: Fields | undefined): Fields | undefined {
  if (outer === undefined || nearer === undefined) return outer ?? nearer;
  const merged = Object.assign({}, outer, nearer);
  if (Object.keys(merged).length <= MAX_FIELDS) return merged;
  warnOfTooMany();
  return Object.fromEntries(Object.entries(merged).slice(0, MAX_FIELDS));
}

function toAttribute(value: unknown): AttributeValue {
  if (typeof value !== 'object') return value as AttributeValue;
  const isUniform =
    Array.isArray(value) && value.every((item) => typeof item !== 'object' && typeof item === typeof value[0]);
  return isUniform ? (value as AttributeValue) : JSON.stringify(value);
}

/** Attributes hold primitives and uniform arrays; any other object is written as JSON. */
export function setSpanFields(span: Span, fields: Fields | undefined): void {
  for (const name in fields) {
    const value = fields[name];
    if (value !== null) span.setAttribute(name, toAttribute(value));
  }
}
