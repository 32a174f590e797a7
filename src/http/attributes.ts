import type { IncomingMessage } from 'node:http';
import type { Span } from '@opentelemetry/api';
import { redactQuery } from '../shared/redact-urls.js';
import { cut } from '../shared/text.js';

const MAX_URL_PART = 1024;
const MAX_HEADER = 512;

export const KNOWN_METHODS = new Set([
  'GET',
  'HEAD',
  'POST',
  'PUT',
  'DELETE',
  'CONNECT',
  'OPTIONS',
  'TRACE',
  'PATCH',
  'QUERY',
]);

export function knownMethod(method = ''): string {
  return KNOWN_METHODS.has(method) ? method : '_OTHER';
}

/** The path and query of a request target, which a proxy may receive with a scheme, credentials and host before them. */
export function splitTarget(target: string): [path: string, query: string] {
  const local = target.startsWith('/') ? target : target.replace(/^[a-z][\w+.-]*:\/\/[^/?#]*/i, '');
  const end = local.search(/[?#]/);
  if (end === -1) return [cut(local || '/', MAX_URL_PART), ''];
  return [cut(local.slice(0, end) || '/', MAX_URL_PART), local[end] === '?' ? local.slice(end + 1) : ''];
}

/** Most requests have the Host of the one before. */
let lastServer: { host: string; address?: string | undefined; port?: number | undefined } = { host: '' };

function serverIn(host: string): typeof lastServer {
  if (host === lastServer.host) return lastServer;
  const [, address, port] = /^(?:\[?([\w.-]{1,255}|(?<=\[)[\da-f:.]{2,45})\]?)(?::(\d{1,5}))?$/i.exec(host) ?? [];
  return (lastServer = { host, address, port: port === undefined ? undefined : Number(port) });
}

/** The attributes that only a recorded span needs. */
export function describeRequest(span: Span, request: IncomingMessage, query: string): void {
  const { headers, socket, method } = request;
  if (knownMethod(method) !== method) span.setAttribute('http.request.method_original', method ?? '');
  if (query !== '') span.setAttribute('url.query', cut(redactQuery(query), MAX_URL_PART));
  span.setAttribute('network.protocol.version', request.httpVersion);

  const { address, port } = serverIn(headers.host ?? '');
  if (address !== undefined) span.setAttribute('server.address', address);
  if (port !== undefined) span.setAttribute('server.port', port);

  const peer = socket.remoteAddress;
  const forwarded = headers['x-forwarded-for'];
  const client = typeof forwarded === 'string' ? forwarded.split(',', 1)[0]?.trim() : peer;
  if (peer !== undefined) span.setAttribute('network.peer.address', peer);
  if (client) span.setAttribute('client.address', cut(client, 64));

  const agent = headers['user-agent'];
  if (agent !== undefined) span.setAttribute('user_agent.original', cut(agent, MAX_HEADER));
}
