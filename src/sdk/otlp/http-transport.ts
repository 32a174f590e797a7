import type { IncomingMessage } from 'node:http';
import { urlToHttpOptions } from 'node:url';
import { http } from '../../shared/builtins.js';
import { BackgroundSockets } from './background-socket.js';
import type { Target } from './target.js';
import { collectReply, networkFailure, RETRYABLE_STATUSES, USER_AGENT } from './transport.js';
import type { Reply, Transport } from './transport.js';

const ADVICE: Record<number, string> = {
  401: 'check the credentials in the headers',
  403: 'check the credentials in the headers',
  404: 'check the endpoint',
  413: 'lower maxBatchSize',
  415: 'try the other protocol',
};

function retryAfter(header: string | undefined): number | undefined {
  const wait = /^\d+$/.test(header ?? '') ? Number(header) * 1000 : Date.parse(header ?? '') - Date.now();
  return wait > 0 ? wait : undefined;
}

/** The body of a refusal is left out of the cause, since servers echo credentials in it. */
function toReply({ statusCode = 0, headers }: IncomingMessage, body: Uint8Array): Reply {
  if (statusCode >= 200 && statusCode < 300) return { ok: true, body };
  const cause = [`HTTP ${statusCode} ${http.STATUS_CODES[statusCode] ?? ''}`.trim(), ADVICE[statusCode] ?? []]
    .flat()
    .join('; ');
  return {
    ok: false,
    cause,
    retryable: RETRYABLE_STATUSES.has(statusCode),
    isRefusal: statusCode < 500 || statusCode === 503,
    retryAfterMs: retryAfter(headers['retry-after']),
  };
}

export function httpTransport(target: Target): Transport {
  const url = new URL(target.url);
  const sockets = new BackgroundSockets(target);
  const agent =
    url.protocol === 'https:'
      ? new (process.getBuiltinModule('node:https').Agent)({ keepAlive: true, ...target.tls })
      : new http.Agent({ keepAlive: true });
  const headers = {
    'user-agent': USER_AGENT,
    ...target.headers,
    'content-type': target.protocol === 'http/json' ? 'application/json' : 'application/x-protobuf',
    ...(target.gzip && { 'content-encoding': 'gzip' }),
  };
  return {
    post: (body, attempt) =>
      new Promise((resolve) => {
        // The constructor, unlike http.request, is not instrumented, so exports make no telemetry of their own.
        const request = new http.ClientRequest({
          ...urlToHttpOptions(url),
          method: 'POST',
          agent,
          headers,
          signal: attempt.signal,
        });
        request.on('socket', (socket) => sockets.adopt(socket));
        request.on('error', (error) => resolve(networkFailure(error)));
        request.on('response', (response) => {
          const read = collectReply(response);
          response
            .on('error', () => undefined)
            .on('close', () => {
              const reply = toReply(response, read());
              resolve(reply);
              // The body's bytes may hold other spans by the time that the rest would be read.
              if (!reply.ok && !request.writableFinished) request.destroy();
            });
        });
        request.end(body, () => attempt.onWritten());
      }),
    close: () => agent.destroy(),
  };
}
