// What observing a request has in common over HTTP/1, HTTP/2 and gRPC.
import type { EventEmitter } from 'node:events';
import type { Context } from '@opentelemetry/api';
import { activeContext, applyIn } from '../context/active.js';
import { untracedDuring } from '../context/untraced.js';
import { errorMessage, errorType } from '../shared/error-details.js';
import type { Method } from '../shared/patching/patch.js';
import { warnOnce } from '../shared/warn.js';
import { splitTarget, type RequestHead } from './attributes.js';
import { Exchange } from './exchange.js';
import { notesIn, setContextOf } from './notes.js';
import type { ResponseState } from './response-state.js';
import { isIgnored, observing, type HttpConfig } from './settings.js';

/** Node emits a message's events from the socket's context, so without this `req.on('end')` would lose the frame. */
export function emitIn(context: Context, message: EventEmitter, endsOnClose?: { finish(): void }): void {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- applied to the same object
  const { emit } = message;
  function emitInContext(this: EventEmitter, ...args: unknown[]): boolean {
    try {
      const isHeard = args[0] === 'error' || this.listenerCount(args[0] as string) > 0;
      return isHeard ? applyIn(context, emit, this, args) : (Reflect.apply(emit, this, args) as boolean);
    } finally {
      if (args[0] === 'close') endsOnClose?.finish();
    }
  }
  message.emit = emitInContext;
}

/** A probe may be what opens a pool or starts a timer, whose later work must not stay hidden. */
export function probeContext(response: EventEmitter): Context {
  const period = { isOver: false };
  response.once('close', () => (period.isOver = true));
  return untracedDuring(period);
}

/** Starts observing a request, unless its path is ignored. `context` is the one for its handlers and its events. */
export function openExchange(
  request: RequestHead,
  response: ResponseState,
  config: HttpConfig,
): { exchange: Exchange; context: Context } | undefined {
  const [path, query] = splitTarget(request.url ?? '/');
  if (isIgnored(config, path)) return undefined;
  const { beforeFirstRequest } = observing;
  observing.beforeFirstRequest = undefined;
  beforeFirstRequest?.();
  const exchange = new Exchange(request, response, config, path, query);
  // Sentry's context manager adds the request's scopes on the way in, and later events must run with those.
  const context = applyIn(exchange.context, activeContext, undefined, []);
  setContextOf(response.request, context);
  return { exchange, context };
}

/** Looks at an event of a server. If it brings a request to observe, returns the context for its listeners. */
export type RequestReader = (args: unknown[], server: object) => Context | undefined;

/** Wraps the `emit` of a server. */
export const observeEmit =
  (read: RequestReader) =>
  (emit: Method): Method =>
    function (this: object, ...args: unknown[]): unknown {
      let context: Context | undefined;
      try {
        context = read(args, this);
      } catch (error) {
        warnOnce(`a request could not be observed: ${errorMessage(error)}`, 'http begin');
      }
      if (context === undefined) return Reflect.apply(emit, this, args);
      try {
        return applyIn(context, emit, this, args);
      } catch (error) {
        // This is about to become an uncaught exception, so there may be no later chance.
        const exchange = notesIn(context) as Exchange | undefined;
        if (exchange !== undefined) exchange.thrown = { error };
        exchange?.finish(errorType(error));
        throw error;
      }
    };
