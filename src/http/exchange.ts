import type { IncomingMessage, ServerResponse } from 'node:http';
import { SpanKind, type Context, type Span } from '@opentelemetry/api';
import { applyIn } from '../context/active.js';
import { enterFrame, Frame, withValue } from '../context/frame.js';
import type { NumberSeries } from '../metrics/series.js';
import { recordFailure } from '../trace/record-failure.js';
import { endSpan, startSpan } from '../trace/tracer.js';
import { performance } from '../shared/builtins.js';
import { logAccess } from './access-log.js';
import { describeRequest, knownMethod } from './attributes.js';
import { unpatchedExpressRoute } from './frameworks/express.js';
import { NOTES_KEY, type ExchangeNotes } from './notes.js';
import { remoteContext } from './remote-context.js';
import { REQUEST_ID_HEADER, requestIdFor } from './request-id.js';
import { activeSeries, durationSeries, type Outcome } from './request-metrics.js';
import { fallbackRoute } from './route-fallback.js';
import type { HttpConfig } from './settings.js';

/** The `error.type` of a request whose connection closed before the response was complete. */
const CONNECTION_CLOSED = 'connection_closed';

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
  thrown: { error: unknown } | undefined;

  private readonly startedAt = performance.now();
  private readonly response: ServerResponse;
  private readonly config: HttpConfig;
  private readonly path: string;
  private readonly method: string;
  private readonly scheme: Outcome['scheme'];
  private readonly version: string;
  private readonly active: NumberSeries;
  private finished = false;

  constructor(request: IncomingMessage, response: ServerResponse, config: HttpConfig, path: string, query: string) {
    this.response = response;
    this.config = config;
    this.path = path;
    this.method = knownMethod(request.method);
    this.scheme = 'encrypted' in request.socket ? 'https' : 'http';
    this.version = request.httpVersion;
    this.requestId = config.requestId ? requestIdFor(request.headers) : undefined;

    const remote = remoteContext(request.headers);
    // These three are given at the start so that a sampler can decide by them.
    const attributes = { 'http.request.method': this.method, 'url.scheme': this.scheme, 'url.path': path };
    this.span = startSpan(this.spanMethod(), { kind: SpanKind.SERVER, attributes }, remote);
    if (this.span.isRecording()) describeRequest(this.span, request, query);

    const fields = this.requestId === undefined ? undefined : { request_id: this.requestId };
    this.context = enterFrame(withValue(remote, NOTES_KEY, this), new Frame(this.span, undefined, fields));

    if (this.requestId !== undefined) this.responseHeaders.push([REQUEST_ID_HEADER, this.requestId]);
    if (config.traceIdHeader) this.responseHeaders.push(['X-Trace-ID', this.span.spanContext().traceId]);
    this.active = activeSeries(this.method, this.scheme);
    this.active.add(1);
  }

  /** `failure` is the `error.type` of a request that ends without a complete response. */
  finish(failure: string | undefined = this.response.writableFinished ? undefined : CONNECTION_CLOSED): void {
    if (this.finished) return;
    this.finished = true;
    const now = performance.now();
    const { span, method, scheme, version, response } = this;
    const status = response.headersSent ? response.statusCode : undefined;
    const errorType = status !== undefined && status >= 500 ? String(status) : failure;
    const route = this.readRoute?.() ?? this.route ?? this.guessRoute(status);
    const outcome: Outcome = { method, scheme, version, route, status, errorType };

    this.active.add(-1);
    durationSeries(outcome).record((now - this.startedAt) / 1000, span.spanContext(), now);
    if (span.isRecording()) {
      span.updateName(`${this.spanMethod()} ${route}`).setAttribute('http.route', route);
      if (status !== undefined) span.setAttribute('http.response.status_code', status);
      if (errorType !== undefined) recordFailure(span, errorType, this.thrown);
      endSpan(span);
    }
    if (this.config.accessLog) applyIn(this.context, logAccess, undefined, [outcome, this.path, now - this.startedAt]);
  }

  private guessRoute(status: number | undefined): string {
    const withoutIds = (path: string): string => fallbackRoute(path, status);
    return unpatchedExpressRoute(this.response.req, this.path, withoutIds) ?? withoutIds(this.path);
  }

  private spanMethod(): string {
    return this.method === '_OTHER' ? 'HTTP' : this.method;
  }
}
