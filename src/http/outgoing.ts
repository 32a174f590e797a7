// Decides which of our headers an outgoing request gets. These are hooks of the stock client instrumentations.
import type { ClientRequest, RequestOptions } from 'node:http';
import { propagation, trace, type Span } from '@opentelemetry/api';
import { activeContext } from '../context/active.js';
import { requestIdIn } from '../context/entry.js';
import { otelGlobals } from '../shared/otel/globals.js';
import { patchMethod, type Method } from '../shared/patching/patch.js';
import { processWide } from '../shared/process-wide.js';

export const REQUEST_ID_HEADER = 'X-Request-ID';

/** The `propagateTo` option of the SDK. */
export const propagating = processWide<{ to?: readonly string[] | undefined }>('propagate-to', () => ({}));

function isListed(host: string, list: readonly string[]): boolean {
  const name = host.toLowerCase().replace(/^\[(.*)\](?::\d+)?$|^([^:]*?)\.?(?::\d+)?$/, '$1$2');
  return list.some((each) => (each.startsWith('*') ? name.endsWith(each.slice(1)) : each === name));
}

/** A request to a forward proxy has its destination in the path, and the proxy passes the headers on. */
export function mayPropagate(host: string, path?: string | null): boolean {
  if (propagating.to === undefined) return true;
  const destination = /^\w+:\/\/(?:[^/?#]*@)?([^/?#]*)/.exec(path ?? '')?.[1];
  return isListed(host, propagating.to) && (destination === undefined || isListed(destination, propagating.to));
}

const gated = new WeakSet<object>();
let isWithholding = false;

const gate = (inject: Method): Method =>
  function (this: unknown, ...args: unknown[]): unknown {
    if (!isWithholding) return Reflect.apply(inject, this, args);
    isWithholding = false;
    return undefined;
  };

/** Neither instrumentation can be told to leave a request's headers alone, but each injects right after its hook. */
function withholdNextInjection(): void {
  const propagator = otelGlobals().propagation;
  if (propagator === undefined) return;
  if (!gated.has(propagator)) patchMethod(propagator, 'inject', gate);
  gated.add(propagator);
  isWithholding = true;
}

/** Runs `send`, in which an instrumentation injects once, and keeps it from doing so. */
export function withoutInjection(send: () => unknown): unknown {
  withholdNextInjection();
  try {
    return send();
  } finally {
    isWithholding = false;
  }
}

/** Runs before the span of a node:http request starts. It adds no attributes. */
export function prepareRequest({ hostname, host, path }: RequestOptions): object {
  if (!mayPropagate(hostname || host || 'localhost', path)) withholdNextInjection();
  return {};
}

/** Passes the current request id on through node:http, unless the application has set one. */
export function forwardRequestId(request: ClientRequest): void {
  const id = requestIdIn(activeContext());
  if (
    id !== undefined &&
    !request.headersSent &&
    !request.hasHeader(REQUEST_ID_HEADER) &&
    mayPropagate(request.host, request.path)
  )
    request.setHeader(REQUEST_ID_HEADER, id);
}

export interface FetchRequest {
  origin: string | URL;
  path: string;
  /** Names and values in turn, or header lines in older versions of undici. */
  headers: string | unknown[];
  addHeader(name: string, value: string): void;
}

function namesIn({ headers }: FetchRequest): string[] {
  const names =
    typeof headers === 'string'
      ? headers.split('\r\n').map((line) => line.split(':')[0])
      : headers.filter((_, at) => at % 2 === 0);
  return names.map((name) => String(name).toLowerCase());
}

/** undici would send the header that a gateway forwards and ours as well, and a receiver refuses two. */
function dropForwardedContext(span: Span, request: FetchRequest, names: string[]): void {
  const fields = propagation.fields();
  if (!names.some((name) => fields.includes(name))) return;
  const ours = {};
  propagation.inject(trace.setSpan(activeContext(), span), ours);
  const isKept = (at: number): boolean => !Object.hasOwn(ours, names[at] ?? '');
  const { headers } = request;
  request.headers =
    typeof headers === 'string'
      ? headers
          .split('\r\n')
          .filter((_, at) => isKept(at))
          .join('\r\n')
      : headers.filter((_, at) => isKept(Math.floor(at / 2)));
}

/** Does the work of both hooks above for `fetch` and undici. */
export function prepareFetch(span: Span, request: FetchRequest): void {
  if (!mayPropagate(String(request.origin).replace(/^\w+:\/\/|\/$/g, ''), request.path)) return withholdNextInjection();
  const names = namesIn(request);
  dropForwardedContext(span, request, names);
  const id = requestIdIn(activeContext());
  if (id !== undefined && !names.includes('x-request-id')) request.addHeader(REQUEST_ID_HEADER, id);
}
