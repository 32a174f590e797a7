import type { EventEmitter } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import type { Context } from '@opentelemetry/api';
import { http } from '../shared/runtime/builtins.js';
import type { Exchange } from './exchange.js';
import { emitIn, openExchange, probeContext } from './incoming.js';
import { contextOf } from './notes.js';
import { Http1Response, upgradeResponse } from './response-state.js';
import { observing, type HttpConfig } from './settings.js';

export const REQUEST_EVENTS = new Set<unknown>(['request', 'checkContinue', 'checkExpectation']);
const MAX_UPGRADE_HEAD = 8192;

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

function beginRequest(request: IncomingMessage, response: ServerResponse, config: HttpConfig): Context {
  const opened = openExchange(request, new Http1Response(request, response), config);
  if (opened === undefined) return probeContext(response);
  const { exchange, context } = opened;
  emitIn(context, request);
  emitIn(context, response, exchange);
  // A pipelined response that is still waiting for its turn gets no `close` of its own when the connection goes.
  if (response.socket === null) finishOnClose(request.socket, exchange, response);
  return context;
}

function textOf(chunk: unknown): string {
  if (chunk instanceof Uint8Array) return Buffer.from(chunk.subarray(0, MAX_UPGRADE_HEAD)).toString('latin1');
  return typeof chunk === 'string' ? chunk.slice(0, MAX_UPGRADE_HEAD) : '';
}

/** Lets go of `listener` after its call, since a socket can stay open for days. */
function onFirstBytes(socket: Duplex, listener: ((text: string) => void) | undefined): void {
  for (const name of ['write', 'end'] as const) {
    const send = socket[name].bind(socket) as (...args: unknown[]) => never;
    const sendWatched = (...args: unknown[]): never => {
      const text = listener && textOf(args[0]);
      if (text) {
        listener?.(text);
        listener = undefined;
      }
      return send(...args);
    };
    socket[name] = sendWatched;
  }
}

/** Only the handshake is a request. It ends with the first bytes that the application writes, and the socket lives on. */
function beginUpgrade(request: IncomingMessage, socket: Duplex, config: HttpConfig): Context | undefined {
  let head = '';
  const opened = openExchange(
    request,
    upgradeResponse(request, () => head),
    config,
  );
  if (opened === undefined) return undefined;
  // The application may add to the span right after it has written, as a `connection` listener of ws does.
  const finish = (): void => process.nextTick(() => opened.exchange.finish());
  socket.once('close', finish);
  onFirstBytes(socket, (text) => {
    head = text;
    socket.off('close', finish);
    finish();
  });
  return opened.context;
}

export function readHttp1Request(args: unknown[]): Context | undefined {
  const { config } = observing;
  const [event, request, response] = args as [unknown, IncomingMessage, unknown];
  const isRequest = REQUEST_EVENTS.has(event) && response instanceof http.ServerResponse;
  const isUpgrade = event === 'upgrade' && request instanceof http.IncomingMessage;
  // A `checkContinue` listener may emit `request` for a request that is observed already.
  if (!config || !(isRequest || isUpgrade) || contextOf(request)) return undefined;
  return isRequest
    ? beginRequest(request, response as ServerResponse, config)
    : beginUpgrade(request, response as Duplex, config);
}
