// Observes every HTTP server by wrapping `emit` on its prototype, which works however and whenever the application
// imported it.
import { EventEmitter } from 'node:events';
import type { Server } from 'node:http';
import { http } from '../shared/runtime/builtins.js';
import { patchMethod } from '../shared/patching/patch.js';
import { observeFastify } from './frameworks/fastify.js';
import { readHttp1Request } from './http1.js';
import { readHttp2Request } from './http2.js';
import { observeEmit } from './incoming.js';
import { addResponseHeaders } from './response-headers.js';
import { observing, type HttpConfig } from './settings.js';

function patchServers(): void {
  if (observing.patched) return;
  observing.patched = true;
  patchMethod(http.Server.prototype, 'emit', observeEmit(readHttp1Request));
  patchMethod(process.getBuiltinModule('node:https').Server.prototype, 'emit', observeEmit(readHttp1Request));
  patchMethod(process.getBuiltinModule('node:net').Server.prototype, 'emit', observeEmit(readHttp2Request));
  patchMethod(http.ServerResponse.prototype, 'writeHead', addResponseHeaders);
  observeFastify();
}

/** Starts observing incoming requests, or stops when `config` is undefined. Returns what was set before. */
export function observeHttpServers(config: HttpConfig | undefined): HttpConfig | undefined {
  const previous = observing.config;
  observing.config = config;
  if (config !== undefined) patchServers();
  return previous;
}

/** The same for incoming gRPC calls. */
export function observeGrpcServers(config: HttpConfig | undefined): void {
  observing.grpcConfig = config;
  if (config !== undefined) patchServers();
}

/** Exempts one of spanlight's own servers. */
export function leaveUnobserved(server: Server): void {
  server.emit = EventEmitter.prototype.emit.bind(server);
}
