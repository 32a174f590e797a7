// Observes every node:http and node:https server by wrapping `emit` on their prototypes, which works however and
// whenever the application imported them.
import { EventEmitter } from 'node:events';
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Context } from '@opentelemetry/api';
import { activeContext, applyIn } from '../context/active.js';
import { untracedDuring } from '../context/untraced.js';
import { http } from '../shared/builtins.js';
import { errorMessage, errorType } from '../shared/error-details.js';
import { warnOnce } from '../shared/warn.js';
import { splitTarget } from './attributes.js';
import { Exchange } from './exchange.js';
import { observeFastify } from './frameworks/fastify.js';
import { contextOf, notesIn, setContextOf } from './notes.js';
import { patchMethod, type Method } from '../shared/patch.js';
import { addResponseHeaders } from './response-headers.js';
import { isIgnored, observing, type HttpConfig } from './settings.js';

const REQUEST_EVENTS = new Set<unknown>(['request', 'checkContinue', 'checkExpectation']);

/** Node emits a message's events from the socket's context, so without this `req.on('end')` would lose the frame. */
function emitIn(context: Context, message: EventEmitter, endsOnClose?: Exchange): void {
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
function probeContext(response: ServerResponse): Context {
  const period = { isOver: false };
  response.once('close', () => (period.isOver = true));
  return untracedDuring(period);
}

function begin(request: IncomingMessage, response: ServerResponse, config: HttpConfig): Context {
  const [path, query] = splitTarget(request.url ?? '/');
  if (isIgnored(config, path)) return probeContext(response);
  const exchange = new Exchange(request, response, config, path, query);
  // Sentry's context manager adds the request's scopes on the way in, and later events must run with those.
  const context = applyIn(exchange.context, activeContext, undefined, []);
  setContextOf(request, context);
  emitIn(context, request);
  emitIn(context, response, exchange);
  // A pipelined response that is still waiting for its turn gets no `close` of its own when the connection goes.
  if (response.socket === null) finishOnClose(request.socket, exchange, response);
  return context;
}

const queued = new WeakMap<EventEmitter, Set<Exchange>>();

function finishOnClose(socket: EventEmitter, exchange: Exchange, response: ServerResponse): void {
  let waiting = queued.get(socket);
  if (waiting === undefined) {
    const all = new Set<Exchange>();
    queued.set(socket, (waiting = all));
    socket.once('close', () => all.forEach((each) => each.finish()));
  }
  waiting.add(exchange);
  response.once('close', () => waiting.delete(exchange));
}

function observeEmit(emit: Method): Method {
  return function (this: unknown, ...args: unknown[]): unknown {
    const { config } = observing;
    const [event, request, response] = args as [unknown, IncomingMessage, unknown];
    // A `checkContinue` listener may emit `request` for a request that is observed already.
    if (!config || !REQUEST_EVENTS.has(event) || !(response instanceof http.ServerResponse) || contextOf(request)) {
      return Reflect.apply(emit, this, args);
    }
    let context: Context;
    try {
      context = begin(request, response as ServerResponse, config);
    } catch (error) {
      warnOnce(`a request could not be observed: ${errorMessage(error)}`, 'http begin');
      return Reflect.apply(emit, this, args);
    }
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
}

/** Starts observing incoming requests, or stops when `config` is undefined. Returns what was set before. */
export function observeHttpServers(config: HttpConfig | undefined): HttpConfig | undefined {
  const previous = observing.config;
  observing.config = config;
  if (config !== undefined && !observing.patched) {
    observing.patched = true;
    patchMethod(http.Server.prototype, 'emit', observeEmit);
    patchMethod(process.getBuiltinModule('node:https').Server.prototype, 'emit', observeEmit);
    patchMethod(http.ServerResponse.prototype, 'writeHead', addResponseHeaders);
    observeFastify();
  }
  return previous;
}

/** Exempts one of spanlight's own servers. */
export function leaveUnobserved(server: Server): void {
  server.emit = EventEmitter.prototype.emit.bind(server);
}
