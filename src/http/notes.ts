import { createContextKey, type Context, type Span } from '@opentelemetry/api';

/**
 * What frameworks tell us about a request. It has the shape, and the key, of OpenTelemetry's RPC metadata, so that any
 * framework instrumentation can set the route too.
 */
export interface ExchangeNotes {
  readonly type: 'http';
  readonly span: Span;
  readonly requestId: string | undefined;
  readonly responseHeaders: readonly [name: string, value: string][];
  route: string | undefined;
  /** For a framework that keeps the route itself. */
  readRoute?: (() => string | undefined) | undefined;
  /** The template of the Express routers entered so far. */
  mountPath: string;
  /** Recorded if the response turns out to be a 5xx. */
  thrown: { error: unknown } | undefined;
}

export const NOTES_KEY = createContextKey('OpenTelemetry SDK Context Key RPC_METADATA');

const CONTEXT = Symbol.for('spanlight.v1.request-context');

type Carrier = Record<symbol, Context | undefined>;

export function notesIn(context: Context | undefined): ExchangeNotes | undefined {
  return context?.getValue(NOTES_KEY) as ExchangeNotes | undefined;
}

/** The context of a request or response that is being observed. */
export function contextOf(message: object): Context | undefined {
  return (message as Carrier)[CONTEXT];
}

export function setContextOf(message: object, context: Context): void {
  // Not enumerable, so that printing or copying a request does not drag the SDK along.
  Object.defineProperty(message, CONTEXT, { value: context });
}

/** Found through the request itself, which works even where a middleware has lost the async context. */
export function notesOf(request: object): ExchangeNotes | undefined {
  return notesIn(contextOf(request));
}
