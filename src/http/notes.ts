import { createContextKey, type Context, type Span } from '@opentelemetry/api';
import { processWide } from '../shared/process-wide.js';

/**
 * What frameworks tell us about a request. It has the shape, and the key, of OpenTelemetry's RPC metadata, so that any
 * framework instrumentation can set the route too.
 */
export interface ExchangeNotes {
  readonly type: 'http';
  readonly span: Span;
  /** The context in which the request's handlers start. */
  readonly context?: Context;
  /** The path of the request, without its query. */
  readonly path?: string;
  readonly requestId: string | undefined;
  /** When the head of the response was written, on the `performance.now()` clock. */
  respondedAt?: number | undefined;
  readonly responseHeaders: readonly [name: string, value: string][];
  route: string | undefined;
  /** For a framework that keeps the route itself. */
  readRoute?: (() => string | undefined) | undefined;
  /** The name of an endpoint below the route, such as a tRPC procedure. It is the last segment of the path. */
  lastSegment?: string | undefined;
  /** The template under which the current Express router is mounted. */
  routerPath?: string | undefined;
  /** The same for the middleware that is running, which may be the next router. */
  mountPath: string;
  /** Whether `route` is that of one Express endpoint, which stands even if a later middleware sends the response. */
  isEndpoint?: boolean | undefined;
  /** Whether the response is an event stream, which lasts as long as its client likes. */
  isStream?(): boolean;
  /** Recorded if the response turns out to be a 5xx. */
  thrown: { error: unknown } | undefined;
}

export const NOTES_KEY = createContextKey('OpenTelemetry SDK Context Key RPC_METADATA');

/**
 * Keeps a context in a private field of any object. Printing or copying a request does not drag the SDK along then, and
 * it costs far less than a property that is not enumerable, or a WeakMap.
 */
const ContextField = processWide('request-stamp', () => {
  const ReturnsItsArgument = function (target: object): object {
    return target;
  } as unknown as new (target: object) => object;
  return class extends ReturnsItsArgument {
    readonly #context: Context;

    constructor(target: object, context: Context) {
      super(target);
      this.#context = context;
    }

    static read(target: object): Context | undefined {
      return #context in target ? target.#context : undefined;
    }
  };
});

export function notesIn(context: Context | undefined): ExchangeNotes | undefined {
  return context?.getValue(NOTES_KEY) as ExchangeNotes | undefined;
}

/** The context of a request or response that is being observed. */
export function contextOf(message: object): Context | undefined {
  return ContextField.read(message);
}

export function setContextOf(message: object, context: Context): void {
  new ContextField(message, context);
}

/** Found through the request itself, which works even where a middleware has lost the async context. */
export function notesOf(request: object): ExchangeNotes | undefined {
  return notesIn(contextOf(request));
}
