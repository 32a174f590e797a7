import type { Agent, IncomingMessage } from 'node:http';
import { urlToHttpOptions } from 'node:url';
import { http } from '../../shared/runtime/builtins.js';
import { BackgroundSockets } from './background-socket.js';
import { reasonIn } from './read-reply.js';
import type { ExportTarget } from './target.js';
import { collectReply, networkFailure, RETRYABLE_STATUSES, USER_AGENT } from './transport.js';
import type { Attempt, Reply, Transport } from './transport.js';

const ADVICE: Record<number, string> = {
  401: 'check the credentials in the headers',
  403: 'check the credentials in the headers',
  404: 'check the endpoint',
  413: "raise the receiver's limit on the size of a request",
  415: 'try the other protocol',
};

function retryAfter(header: string | undefined): number | undefined {
  const wait = /^\d+$/.test(header ?? '') ? Number(header) * 1000 : Date.parse(header ?? '') - Date.now();
  return wait > 0 ? wait : undefined;
}

/** The body of a refusal is left out of the cause, since servers echo credentials in it. */
function toReply({ statusCode = 0, headers }: IncomingMessage, body: Buffer): Reply {
  if (statusCode >= 200 && statusCode < 300) return { ok: true, body };
  const cause = [`HTTP ${statusCode} ${http.STATUS_CODES[statusCode] ?? ''}`.trim(), ADVICE[statusCode] ?? []]
    .flat()
    .join('; ');
  return {
    ok: false,
    cause,
    status: statusCode,
    reason: reasonIn(body),
    retryable: RETRYABLE_STATUSES.has(statusCode),
    isRefusal: statusCode < 500 || statusCode === 503,
    retryAfterMs: retryAfter(headers['retry-after']),
  };
}

const MAX_REDIRECTS = 5;

/** Where a 307 or 308 leads. The other redirects would turn the request into a GET. */
function redirectOf({ statusCode, headers: { location = '' } }: IncomingMessage, from: URL): URL | undefined {
  if ((statusCode !== 307 && statusCode !== 308) || location === '' || !URL.canParse(location, from.href))
    return undefined;
  const to = new URL(location, from);
  // Telemetry that was to be encrypted is never sent in the clear.
  return to.protocol === 'https:' || to.protocol === from.protocol ? to : undefined;
}

export function httpTransport(target: ExportTarget): Transport {
  const home = new URL(target.url);
  const sockets = new BackgroundSockets(target);
  /** At most three: one for the endpoint, and one for each protocol of other origins. */
  const agents = new Map<string, Agent>();

  function agentFor({ protocol }: URL, isHome: boolean): Agent {
    const key = isHome ? 'home' : protocol;
    const options = {
      keepAlive: true,
      // The client's certificate is a credential too.
      ...(isHome ? target.tls : { ca: target.tls.ca }),
      ...(target.usesProxy && { proxyEnv: process.env }),
    };
    const { Agent } = protocol === 'https:' ? process.getBuiltinModule('node:https') : http;
    if (!agents.has(key)) agents.set(key, new Agent(options));
    return agents.get(key) as Agent;
  }

  function postTo(url: URL, body: Uint8Array, attempt: Attempt, redirects: number): Promise<Reply> {
    // Any of the application's headers may be a credential, so another origin gets none of them.
    const isHome = url.origin === home.origin;
    const headers = {
      'user-agent': USER_AGENT,
      ...(isHome && attempt.headers),
      'content-type': attempt.encoding === 'json' ? 'application/json' : 'application/x-protobuf',
      ...(target.gzip && { 'content-encoding': 'gzip' }),
    };
    return new Promise((resolve) => {
      // The constructor, unlike http.request, is not instrumented, so exports make no telemetry of their own.
      const request = new http.ClientRequest({
        ...urlToHttpOptions(url),
        auth: isHome ? urlToHttpOptions(home).auth : undefined,
        method: 'POST',
        agent: agentFor(url, isHome),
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
            const next = redirects < MAX_REDIRECTS ? redirectOf(response, url) : undefined;
            if (next) attempt.onWritten(false);
            resolve(next ? postTo(next, body, attempt, redirects + 1) : reply);
            // A receiver that has refused need not read the rest, and the connection would be stuck with it.
            if (!reply.ok && !request.writableFinished) request.destroy();
          });
      });
      request.end(body, () => attempt.onWritten(true));
    });
  }

  return {
    post: (body, attempt) => postTo(home, body, attempt, 0),
    close: () => agents.forEach((agent) => agent.destroy()),
  };
}
