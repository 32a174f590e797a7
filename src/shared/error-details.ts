import { util } from './runtime/builtins.js';
import { redactText } from './secrets/redact-text.js';
import { cut } from './data/text.js';

const MAX_TYPE = 128;
const MAX_MESSAGE = 2048;
const MAX_STACK = 8192;
/** Errors recorded from one `cause` and `AggregateError` tree, the first one included. */
const MAX_CHAIN = 10;

/** Stands where a list, a chain or an object has been cut. */
export const TRUNCATED = '[Truncated]';

export interface ErrorDetails {
  type: string;
  message: string;
  stack?: string;
  cause?: ErrorDetails;
  errors?: ErrorDetails[];
  [property: string]: unknown;
}

export function isErrorObject(value: unknown): value is Error {
  return value instanceof Error || util.types.isNativeError(value);
}

/** A low-cardinality name for whatever was thrown: its class, or `_OTHER` for a value that is no error. */
export function errorType(error: unknown): string {
  try {
    if (!isErrorObject(error)) return '_OTHER';
    const name: unknown = error.name === 'Error' ? error.constructor.name : error.name;
    return typeof name === 'string' && name !== '' ? cut(name, MAX_TYPE) : 'Error';
  } catch {
    return '_OTHER';
  }
}

/** Redacts before it cuts, since half a URL is no longer recognised. */
const clean = (text: string, max: number): string => cut(redactText(text.slice(0, max * 2)), max);

export function errorMessage(error: unknown): string {
  try {
    const message = typeof error === 'object' && error !== null ? (error as Error).message : String(error);
    return typeof message === 'string' ? clean(message, MAX_MESSAGE) : '';
  } catch {
    return '';
  }
}

/** Describes a thrown value and a bounded tree of its causes. `properties` adds to each error. Never throws. */
export function errorDetails(thrown: unknown, properties?: (error: object) => object): ErrorDetails {
  const seen = new Set<unknown>();
  const fits = (error: unknown): boolean => error !== undefined && seen.size < MAX_CHAIN && !seen.has(error);

  function describe(error: unknown): ErrorDetails {
    seen.add(error);
    const details: ErrorDetails = { type: errorType(error), message: errorMessage(error) };
    if (typeof error !== 'object' || error === null) return details;
    try {
      const { stack, cause, errors } = error as AggregateError;
      if (typeof stack === 'string') details.stack = clean(stack, MAX_STACK);
      if (fits(cause)) details.cause = describe(cause);
      else if (cause !== undefined && !seen.has(cause)) details.cause = { type: TRUNCATED, message: 'further causes' };
      if (Array.isArray(errors)) {
        details.errors = errors.slice(0, MAX_CHAIN).flatMap((inner) => (fits(inner) ? [describe(inner)] : []));
        const left = errors.length - details.errors.length;
        if (left > 0 && seen.size === MAX_CHAIN) details.errors.push({ type: TRUNCATED, message: `${left} more` });
      }
      for (const [key, value] of Object.entries(properties?.(error) ?? {})) {
        // `type` names the error's class here, so a property of that name moves aside.
        if (key === 'type' && value !== details.type) details['_type'] = value;
        else details[key] ??= value;
      }
    } catch {
      // A getter threw. What was read before it stands.
    }
    return details;
  }
  return describe(thrown);
}

/** The stack, followed by those of its causes. */
export function stackWithCauses(details: ErrorDetails): string {
  const { type, message, stack, cause, errors } = details;
  // A stack is made with the error, and so lacks a message that was set afterwards.
  const parts = stack?.includes(message ?? '') ? [stack] : [`${type}: ${message}`, stack ?? []].flat();
  if (cause) parts.push(`Caused by: ${stackWithCauses(cause)}`);
  for (const inner of Array.isArray(errors) ? errors : [])
    if (inner) parts.push(`Aggregated: ${stackWithCauses(inner)}`);
  return parts.join('\n');
}
