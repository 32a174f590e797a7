import type { IncomingMessage, ServerResponse } from 'node:http';
import { ROOT_CONTEXT, SpanKind, type Attributes, type Context, type Span } from '@opentelemetry/api';
import { applyIn } from '../context/active.js';
import { entryFrame, requestIdFor } from '../context/entry.js';
import { enterFrame, spanOf, withValue } from '../context/frame.js';
import type { NumberSeries } from '../metrics/series.js';
import { recordFailure } from '../trace/record-failure.js';
import { endSpan, startSpan } from '../trace/tracer.js';
import { performance } from '../shared/builtins.js';
import { logAccess } from './access-log.js';
import { describeRequest, knownMethod, recordHeader, schemeOf } from './attributes.js';
import { unpatchedExpressRoute } from './frameworks/express.js';
import { NOTES_KEY, type ExchangeNotes } from './notes.js';
import { REQUEST_ID_HEADER } from './outgoing.js';
import { remoteContext } from './remote-context.js';
import { activeSeries, durationSeries, type Outcome } from './request-metrics.js';
import { isEventStream, sentHeader, wasLeftContent } from './response-state.js';
import { fallbackRoute } from './route-fallback.js';
import type { HttpConfig } from './settings.js';

/** The `error.type` of a request whose connection closed before the response was complete. */
const CONNECTION_CLOSED = 'connection_closed';
/** A response that ends this soon after its head is not looked at to see whether it is an event stream. */
const SHORT_BODY_MS = 5;

/** One request and its response: a server span, a frame and a measurement. */
export class Exchange implements ExchangeNotes {
  readonly type = 'http';
  readonly span: Span;
  readonly context: Context;
  readonly requestId: string | undefined;
  readonly responseHeaders: [string, string][] = [];
  route: string | undefined;
  readRoute: (() => string | undefined) | undefined;
  routerPath: string | undefined;
  mountPath = '';
  isEndpoint: boolean | undefined;
  respondedAt: number | undefined;
  thrown: { error: unknown } | undefined;

  private readonly startedAt = performance.now();
  private readonly response: ServerResponse;
  private readonly config: HttpConfig;
  private readonly path: string;
  private readonly method: string;
  private readonly scheme: Outcome['scheme'];
  private readonly version: string;
  private readonly active: NumberSeries;
  private readonly writtenBefore: number;
  private finished = false;

  constructor(request: IncomingMessage, response: ServerResponse, config: HttpConfig, path: string, query: string) {
    this.response = response;
    this.config = config;
    this.path = path;
    this.method = knownMethod(request.method);
    this.scheme = schemeOf(request);
    this.writtenBefore = request.socket.bytesWritten;
    this.version = request.httpVersion;
    this.requestId = config.requestId ? requestIdFor(request.headers) : undefined;

    const remote = remoteContext(request.headers);
    const parent = config.trustIncomingTrace ? remote : ROOT_CONTEXT;
    // These three are given at the start so that a sampler can decide by them.
    const attributes = { 'http.request.method': this.method, 'url.scheme': this.scheme, 'url.path': path };
    this.span = startSpan(this.spanMethod(), { kind: SpanKind.SERVER, attributes }, parent);
    if (this.span.isRecording()) {
      describeRequest(this.span, request, query, this.scheme);
      const caller = config.trustIncomingTrace ? undefined : spanOf(remote);
      if (caller !== undefined) this.span.addLink?.({ context: caller.spanContext() });
      for (const name of config.captureHeaders)
        recordHeader(
          this.span,
          'request',
          name,
          Object.hasOwn(request.headers, name) ? [request.headers[name] ?? []].flat() : [],
        );
    }
    this.context = enterFrame(withValue(parent, NOTES_KEY, this), entryFrame(this.span, this.requestId));

    if (this.requestId !== undefined) this.responseHeaders.push([REQUEST_ID_HEADER, this.requestId]);
    if (config.traceIdHeader) this.responseHeaders.push(['X-Trace-ID', this.span.spanContext().traceId]);
    this.active = activeSeries(this.method, this.scheme);
    this.active.add(1);
  }

  /** `failure` is the `error.type` of a request that ends without a complete response. */
  finish(failure: string | undefined = this.isComplete() ? undefined : CONNECTION_CLOSED): void {
    if (this.finished) return;
    this.finished = true;
    const now = performance.now();
    const { span, method, scheme, version, response } = this;
    const status = response.headersSent ? response.statusCode : undefined;
    const errorType = status !== undefined && status >= 500 ? String(status) : failure;
    const route = this.readRoute?.() ?? this.route ?? this.guessRoute(status);
    const outcome: Outcome = { method, scheme, version, route, status, errorType };

    this.active.add(-1);
    // An event stream lasts as long as its client likes, so it is measured up to its head.
    const { respondedAt = now } = this;
    const measuredTo = now - respondedAt > SHORT_BODY_MS && isEventStream(response) ? respondedAt : now;
    durationSeries(outcome).record((measuredTo - this.startedAt) / 1000, span.spanContext(), now);
    if (span.isRecording()) this.closeSpan(outcome);
    if (this.config.accessLog)
      applyIn(this.context, logAccess, undefined, [outcome, this.path, now - this.startedAt, this.thrown?.error]);
  }

  private isComplete(): boolean {
    return (
      this.response.writableFinished || (this.thrown === undefined && wasLeftContent(this.response, this.writtenBefore))
    );
  }

  /** A name, a route or an error type that the application has put on the span stands. */
  private closeSpan({ route: found, status, errorType }: Outcome): void {
    const { span } = this;
    const { name = this.spanMethod(), attributes = {} } = span as { name?: string; attributes?: Attributes };
    const route = attributes['http.route'] ?? found;
    if (route !== undefined) {
      span.setAttribute('http.route', route);
      if (name === this.spanMethod()) span.updateName(`${name} ${String(route)}`);
    }
    if (status !== undefined) span.setAttribute('http.response.status_code', status);
    for (const each of this.config.captureHeaders)
      recordHeader(span, 'response', each, sentHeader(this.response, each));
    if (errorType !== undefined) recordFailure(span, String(attributes['error.type'] ?? errorType), this.thrown);
    endSpan(span);
  }

  private guessRoute(status: number | undefined): string | undefined {
    const withoutIds = (path: string): string => fallbackRoute(path, status);
    if (this.config.routeFallback === 'none') return undefined;
    // A route that passed the request on is still in `req.route`, which is only read where Express was not followed.
    const isFollowed = this.isEndpoint === false;
    return (
      (isFollowed ? undefined : unpatchedExpressRoute(this.response.req, this.path, withoutIds)) ??
      withoutIds(this.path)
    );
  }

  private spanMethod(): string {
    return this.method === '_OTHER' ? 'HTTP' : this.method;
  }
}
