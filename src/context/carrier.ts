import { propagation, ROOT_CONTEXT, type Context } from '@opentelemetry/api';
import { errorMessage } from '../shared/error-details.js';
import { warnOnce } from '../shared/warn.js';
import { activeContext } from './active.js';
import { requestIdIn } from './entry.js';

/** Trace context, baggage and a request id, under the names that they have as HTTP headers. */
export type Carrier = Record<string, string>;

const MAX_MEMBERS = 256;
/** The most that W3C Baggage allows. */
const MAX_VALUE = 8192;

/**
 * The current trace context, baggage and request id as plain JSON, to send along with a job or a message. The receiver
 * gives it to `span()` or `instrument()` as `parent`.
 * @example await queue.add('mail', { to, trace: getCarrier() });
 */
export function getCarrier(): Carrier {
  const context = activeContext();
  const carrier: Carrier = {};
  try {
    propagation.inject(context, carrier);
  } catch (error) {
    warnOnce(`a propagator threw: ${errorMessage(error)}`, 'propagator');
  }
  const requestId = requestIdIn(context);
  if (requestId !== undefined) carrier['x-request-id'] = requestId;
  return carrier;
}

/** Kafka gives the values of headers as buffers, and a repeated header as a list. */
function textOf(given: unknown): string | undefined {
  const value: unknown = Array.isArray(given) ? given[0] : given;
  if (typeof value === 'string') return value.length <= MAX_VALUE ? value : undefined;
  return value instanceof Uint8Array && value.length <= MAX_VALUE ? Buffer.from(value).toString() : undefined;
}

/** Reads whatever was received as a carrier. One that is missing or malformed gives a context without a trace. */
export function readCarrier(given: unknown): { headers: Carrier; context: Context } {
  const headers = Object.create(null) as Carrier;
  try {
    const members = typeof given === 'object' && given !== null ? Object.entries(given) : [];
    for (const [name, value] of members.slice(0, MAX_MEMBERS)) {
      const text = textOf(value);
      if (text !== undefined) headers[name.toLowerCase()] = text;
    }
    return { headers, context: propagation.extract(ROOT_CONTEXT, headers) };
  } catch {
    return { headers, context: ROOT_CONTEXT };
  }
}
