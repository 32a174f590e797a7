import { util } from '../runtime/builtins.js';
import { errorDetails, isErrorObject, TRUNCATED } from '../error-details.js';
import { maskNumber } from './masks.js';
import { redactText } from './redact-text.js';
import { isSecret, REDACTED } from './names.js';
import { summarize } from './client-error-parts.js';

const MAX_DEPTH = 32;
const MAX_VALUES = 10_000;
const INSPECT = Symbol.for('nodejs.util.inspect.custom');
const UNREADABLE = '[Unreadable]';
/** `errorDetails` follows these two itself, within its own bound. */
const isErrorLink = (key: string, value: unknown): boolean =>
  key === 'cause' || (key === 'errors' && Array.isArray(value));

/** Names and values in turn, known by the Host header that every request has. */
function isRawHeaders(value: object): value is unknown[] {
  return (
    Array.isArray(value) &&
    value.length <= MAX_VALUES &&
    value.some((item, at) => at % 2 === 0 && (item === 'Host' || item === 'host'))
  );
}

class Copier {
  private readonly ancestors: object[] = [];
  private remaining = MAX_VALUES;
  /** Sees an object as the console does: with no getters and no `toJSON`, and through its own way of printing itself. */
  private readonly asConsole: boolean;

  constructor(asConsole: boolean) {
    this.asConsole = asConsole;
  }

  copy(value: unknown): unknown {
    this.remaining--;
    if (typeof value !== 'object' || value === null) return copyPrimitive(value);
    if (this.ancestors.includes(value)) return '[Circular]';
    if (this.ancestors.length >= MAX_DEPTH) return TRUNCATED;
    this.ancestors.push(value);
    try {
      return this.copyObject(value);
    } catch {
      return UNREADABLE;
    } finally {
      this.ancestors.pop();
    }
  }

  private copyObject(value: object): unknown {
    if (isRawHeaders(value))
      return this.copyItems(value.map((item, at) => (at % 2 && isSecret(String(value[at - 1])) ? REDACTED : item)));
    if (Array.isArray(value) || util.types.isSet(value)) return this.copyItems(value);
    if (isErrorObject(value))
      return errorDetails(value, (error) =>
        this.copyProperties(Object(summarize(error) ?? error) as object, isErrorLink),
      );
    if (ArrayBuffer.isView(value)) return `[${value.byteLength} bytes]`;
    if (util.types.isMap(value) || value instanceof Headers || value instanceof URLSearchParams) {
      return this.copyProperties(Object.fromEntries(value as Iterable<[string, unknown]>));
    }
    const summary = summarize(value);
    if (summary !== undefined) return typeof summary === 'object' ? this.copyProperties(summary as object) : summary;
    if (this.asConsole)
      return INSPECT in value || value instanceof Date || value instanceof RegExp ? value : this.copyProperties(value);
    const { toJSON } = value as { toJSON?: unknown };
    const json: unknown = typeof toJSON === 'function' ? toJSON.call(value) : value;
    return json === value ? this.copyProperties(value) : this.copy(json);
  }

  private copyItems(items: Iterable<unknown>): unknown[] {
    const copy: unknown[] = [];
    for (const item of items) {
      if (this.remaining <= 0) return [...copy, TRUNCATED];
      // `[name, value]` is how headers and entries are often listed.
      const isSecretPair = Array.isArray(item) && item.length === 2 && typeof item[0] === 'string' && isSecret(item[0]);
      copy.push(this.copy(isSecretPair ? [item[0], REDACTED] : item));
    }
    return copy;
  }

  private copyProperties(source: object, omit?: typeof isErrorLink): Record<string, unknown> {
    const copy: Record<string, unknown> = {};
    for (const key of Object.keys(source)) {
      if (this.remaining <= 0) return { ...copy, [key]: TRUNCATED };
      const value =
        this.asConsole && Object.getOwnPropertyDescriptor(source, key)?.get ? '[Getter]' : readProperty(source, key);
      if (value !== undefined && key !== '__proto__' && !omit?.(key, value))
        copy[key] = this.copy(isSecret(key, value) ? REDACTED : value);
    }
    return copy;
  }
}

function copyPrimitive(value: unknown): unknown {
  if (typeof value === 'string') return redactText(value);
  if (typeof value === 'number') return maskNumber(value);
  if (typeof value === 'bigint') return redactText(value.toString());
  return typeof value === 'function' || typeof value === 'symbol' ? undefined : value;
}

/** Reads a property whose getter may throw. */
export function readProperty(source: object, key: string): unknown {
  try {
    return (source as Record<string, unknown>)[key];
  } catch {
    return UNREADABLE;
  }
}

/**
 * A JSON-safe copy of the value stored under `name`, with secrets redacted at every depth.
 * At most 32 levels and 10,000 values. Never throws, and never changes its input.
 */
export function safeCopy(name: string, value: unknown): unknown {
  if (value === undefined) return undefined;
  if (isSecret(name, value)) return REDACTED;
  return typeof value === 'object' && value !== null ? new Copier(false).copy(value) : copyPrimitive(value);
}

/** The same for an argument of `console.log`. An object that chooses how it is printed stays as it is. */
export const printableCopy = (value: object): unknown => new Copier(true).copy(value);
