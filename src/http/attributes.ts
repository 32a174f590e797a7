import type { IncomingHttpHeaders } from 'node:http';
import type { Span } from '@opentelemetry/api';
import { redactText } from '../shared/secrets/redact-text.js';
import { redactQuery } from '../shared/secrets/redact-urls.js';
import { isSecret, REDACTED } from '../shared/secrets/names.js';
import { cut } from '../shared/data/text.js';
import { forwarded } from './forwarded.js';

/** What an HTTP/1 request and an HTTP/2 stream both have. */
export interface RequestHead {
  method?: string | undefined;
  url?: string | undefined;
  httpVersion: string;
  headers: IncomingHttpHeaders;
  socket: { remoteAddress?: string | undefined; remotePort?: number | undefined; encrypted?: boolean };
}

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

let methods: Set<string> | undefined;

function configuredMethods(): Set<string> {
  const names = process.env['OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS']?.match(/[^\s,]+/g);
  return names ? new Set(names) : KNOWN_METHODS;
}

export function knownMethod(method = ''): string {
  return (methods ??= configuredMethods()).has(method) ? method : '_OTHER';
}

/** The scheme that the client used. */
export function schemeOf({ headers, socket }: RequestHead): 'http' | 'https' {
  const scheme = forwarded(headers, 'proto')?.toLowerCase();
  if (scheme === 'http' || scheme === 'https') return scheme;
  return socket.encrypted ? 'https' : 'http';
}

/** Records a header that `captureHeaders` names. */
export function recordHeader(span: Span, side: 'request' | 'response', name: string, values: string[]): void {
  const recorded = values.map((value) => (isSecret(name) ? REDACTED : cut(redactText(value), MAX_HEADER)));
  if (recorded.length > 0) span.setAttribute(`http.${side}.header.${name}`, recorded);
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

/** Who called, which server they asked for, and the headers that `captureHeaders` names. */
export function describeCaller(span: Span, request: RequestHead, captured: readonly string[]): void {
  const { headers, socket } = request;
  const { address, port } = serverIn(forwarded(headers, 'host') ?? headers.host ?? String(headers[':authority'] ?? ''));
  if (address !== undefined) {
    span.setAttribute('server.address', address);
    span.setAttribute('server.port', port ?? (schemeOf(request) === 'https' ? 443 : 80));
  }

  const { remoteAddress: peer, remotePort } = socket;
  const client = forwarded(headers, 'for')?.replace(/^\[([^\]]*)\].*$|^([^:]*):[^:]*$/, '$1$2') ?? peer;
  if (peer !== undefined) span.setAttribute('network.peer.address', peer);
  if (remotePort !== undefined) span.setAttribute('network.peer.port', remotePort);
  if (client) span.setAttribute('client.address', cut(client, 64));

  const agent = headers['user-agent'];
  if (agent !== undefined) span.setAttribute('user_agent.original', cut(agent, MAX_HEADER));
  for (const name of captured)
    recordHeader(span, 'request', name, Object.hasOwn(headers, name) ? [headers[name] ?? []].flat() : []);
}

/** The attributes of an HTTP request that only a recorded span needs. */
export function describeRequest(span: Span, { method, httpVersion }: RequestHead, query: string): void {
  if (knownMethod(method) !== method) span.setAttribute('http.request.method_original', method ?? '');
  if (query !== '') span.setAttribute('url.query', cut(redactQuery(query), MAX_URL_PART));
  span.setAttribute('network.protocol.version', httpVersion);
}
