import type { ClientRequest, IncomingMessage, ServerResponse } from 'node:http';
import { util } from './builtins.js';
import { errorDetails, isErrorObject } from './error-details.js';
import { isSecret, REDACTED, redactUrls } from './secrets.js';

const MAX_DEPTH = 32;
const MAX_VALUES = 10_000;
const TRUNCATED = '[Truncated]';
const UNREADABLE = '[Unreadable]';
/** `errorDetails` follows these two itself, within its own bound. */
const isErrorLink = (key: string, value: unknown): boolean =>
  key === 'cause' || (key === 'errors' && Array.isArray(value));

/** Node's HTTP messages hold their headers as raw text too, where no name marks a secret. */
function summarizeHttp(value: object): object | undefined {
  if (Array.isArray((value as IncomingMessage).rawHeaders)) {
    const { method, url, statusCode, headers } = value as IncomingMessage;
    return { method, url, statusCode, headers };
  }
  if (typeof (value as ServerResponse).setHeader === 'function') {
    const { method, path, statusCode } = value as ClientRequest & ServerResponse;
    return { method, path, statusCode };
  }
  return undefined;
}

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
    if (isErrorObject(value)) return errorDetails(value, (error) => this.copyProperties(error, isErrorLink));
    if (ArrayBuffer.isView(value)) return `[${value.byteLength} bytes]`;
    if (util.types.isMap(value) || value instanceof Headers || value instanceof URLSearchParams) {
      return this.copyProperties(Object.fromEntries(value as Iterable<[string, unknown]>));
    }
    const { toJSON } = value as { toJSON?: unknown };
    const json: unknown = typeof toJSON === 'function' ? toJSON.call(value) : value;
    return json === value ? this.copyProperties(summarizeHttp(value) ?? value) : this.copy(json);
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
      const value = readProperty(source, key);
      if (value !== undefined && key !== '__proto__' && !omit?.(key, value))
        copy[key] = this.copy(isSecret(key, value) ? REDACTED : value);
    }
    return copy;
  }
}

function copyPrimitive(value: unknown): unknown {
  if (typeof value === 'string') return redactUrls(value);
  if (typeof value === 'bigint') return value.toString();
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
  return typeof value === 'object' && value !== null ? new Copier().copy(value) : copyPrimitive(value);
}
