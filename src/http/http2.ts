// An HTTP/2 request is observed as a stream, which serves Node's core API and its `request` event alike.
import type { Http2ServerRequest, Http2ServerResponse, IncomingHttpHeaders, ServerHttp2Stream } from 'node:http2';
import type { Context } from '@opentelemetry/api';
import { performance } from '../shared/runtime/builtins.js';
import type { Method } from '../shared/patching/patch.js';
import type { RequestHead } from './attributes.js';
import type { Exchange } from './exchange.js';
import { beginGrpcCall } from './grpc-call.js';
import { readHttp1Request, REQUEST_EVENTS } from './http1.js';
import { emitIn, openExchange, probeContext } from './incoming.js';
import { contextOf, setContextOf } from './notes.js';
import { including } from './response-headers.js';
import { http2Response } from './response-state.js';
import { observing } from './settings.js';

const GRPC = /^application\/grpc(?:$|[+;])/;
/** The methods that send the head of a response, and where each takes the headers. */
const HEADERS_AT = { respond: 0, respondWithFile: 1, respondWithFD: 1 };

function addResponseHeaders(stream: ServerHttp2Stream, exchange: Exchange): void {
  const methods = stream as unknown as Record<string, Method>;
  for (const [method, at] of Object.entries(HEADERS_AT)) {
    const respond = methods[method] as Method;
    const respondWithHeaders = function (this: unknown, ...args: unknown[]): unknown {
      exchange.respondedAt ??= performance.now();
      for (const [name, value] of exchange.responseHeaders) {
        const given = args[at] === undefined ? {} : args[at];
        if (typeof given === 'object' && given !== null) args[at] = including(given, name.toLowerCase(), value);
      }
      return Reflect.apply(respond, this, args);
    };
    methods[method] = respondWithHeaders;
  }
  // A body that is written first makes Node send a head by itself, without going through the method above.
  for (const method of ['_write', '_writev']) {
    const write = methods[method] as Method;
    const writeAfterHead = function (this: unknown, ...args: unknown[]): unknown {
      if (!stream.headersSent && !stream.destroyed && !stream.closed) stream.respond();
      return Reflect.apply(write, this, args);
    };
    methods[method] = writeAfterHead;
  }
}

function beginStream(stream: ServerHttp2Stream, headers: IncomingHttpHeaders): Context | undefined {
  const socket = stream.session?.socket ?? {};
  const request: RequestHead = { method: headers[':method'], url: headers[':path'], httpVersion: '2', headers, socket };
  const { config, grpcConfig } = observing;
  if (GRPC.test(headers['content-type'] ?? '')) return grpcConfig && beginGrpcCall(stream, request, grpcConfig);
  if (config === undefined) return undefined;
  const opened = openExchange(request, http2Response(stream), config);
  if (opened === undefined) return probeContext(stream);
  emitIn(opened.context, stream, opened.exchange);
  addResponseHeaders(stream, opened.exchange);
  return opened.context;
}

/** Frameworks find their request's notes through the objects that Node has wrapped around the stream. */
function joinStream(request: Http2ServerRequest, response: Http2ServerResponse): void {
  const context = contextOf(request.stream);
  if (context === undefined || contextOf(request) !== undefined) return;
  setContextOf(request, context);
  emitIn(context, request);
  emitIn(context, response);
}

/** Sees the events of every TCP server, since node:http2 does not export the classes of its own. */
export function readHttp2Request(args: unknown[], server: object): Context | undefined {
  if (!('updateSettings' in server)) return undefined;
  const [event, first, second] = args as [unknown, object | undefined, unknown];
  if (event === 'stream') return beginStream(first as ServerHttp2Stream, second as IncomingHttpHeaders);
  // With `allowHTTP1`, such a server takes HTTP/1 requests too.
  if (!REQUEST_EVENTS.has(event) || !('stream' in (first ?? {}))) return readHttp1Request(args);
  joinStream(first as Http2ServerRequest, second as Http2ServerResponse);
  return undefined;
}
