import type { Attributes, Context, Span } from '@opentelemetry/api';
import { applyIn } from '../context/active.js';
import { withValue } from '../context/frame.js';
import { performance } from '../shared/runtime/builtins.js';
import { Observation } from '../trace/observation.js';
import { logAccess } from './access-log.js';
import { describeCaller, describeRequest, knownMethod, recordHeader, schemeOf } from './attributes.js';
import type { RequestHead } from './attributes.js';
import { unpatchedExpressRoute } from './frameworks/express.js';
import { NOTES_KEY, type ExchangeNotes } from './notes.js';
import { REQUEST_ID_HEADER } from './outgoing.js';
import { incomingOrigin } from './remote-context.js';
import { activeSeries, durationSeries, type RequestOutcome } from './request-metrics.js';
import { isEventStream, type ResponseState } from './response-state.js';
import { fallbackRoute } from './route-fallback.js';
import type { HttpConfig } from './settings.js';

/** The `error.type` of a request whose connection closed before the response was complete. */
const CONNECTION_CLOSED = 'connection_closed';
/** A response that ends this soon after its head is not looked at to see whether it is an event stream. */
const SHORT_BODY_MS = 5;
/** The last segment of a template, if it is empty, a parameter or a wildcard. */
const OPEN_END = /\/(?:[:*[{][^/]*)?$/;

/** One HTTP request and its response. */
export class Exchange implements ExchangeNotes {
  readonly type = 'http';
  readonly span: Span;
  readonly context: Context;
  readonly path: string;
  readonly requestId: string | undefined;
  readonly responseHeaders: [string, string][] = [];
  route: string | undefined;
  readRoute: (() => string | undefined) | undefined;
  lastSegment: string | undefined;
  routerPath: string | undefined;
  mountPath = '';
  isEndpoint: boolean | undefined;
  respondedAt: number | undefined;
  thrown: { error: unknown } | undefined;

  private readonly observation: Observation;
  private readonly response: ResponseState;
  private readonly config: HttpConfig;
  private readonly method: string;
  private readonly scheme: RequestOutcome['scheme'];
  private readonly version: string;

  constructor(request: RequestHead, response: ResponseState, config: HttpConfig, path: string, query: string) {
    this.response = response;
    this.config = config;
    this.path = path;
    this.method = knownMethod(request.method);
    this.scheme = schemeOf(request);
    this.version = request.httpVersion;

    // These three are given at the start so that a sampler can decide by them.
    const attributes = { 'http.request.method': this.method, 'url.scheme': this.scheme, 'url.path': path };
    const origin = incomingOrigin(request.headers, attributes, config);
    const { entry } = origin;
    entry.context = withValue(entry.context, NOTES_KEY, this);
    const subject = { name: this.spanMethod(), active: activeSeries(this.method, this.scheme) };
    this.observation = new Observation(subject, undefined, entry.context, origin);
    this.span = this.observation.span;
    this.context = this.observation.context;
    this.requestId = entry.requestId;
    if (this.span.isRecording()) {
      describeRequest(this.span, request, query);
      describeCaller(this.span, request, config.captureHeaders);
    }

    if (this.requestId !== undefined) this.responseHeaders.push([REQUEST_ID_HEADER, this.requestId]);
    if (config.traceIdHeader) this.responseHeaders.push(['X-Trace-ID', this.span.spanContext().traceId]);
  }

  /** `failure` is the `error.type` of a request that ends without a complete response. */
  finish(failure: string | undefined = this.isComplete() ? undefined : CONNECTION_CLOSED): void {
    const { observation, span, method, scheme, version, response, thrown } = this;
    if (observation.hasEnded) return;
    const now = performance.now();
    const status = response.status();
    const errorType = status !== undefined && status >= 500 ? String(status) : failure;
    const outcome: RequestOutcome = { method, scheme, version, route: this.findRoute(status), status, errorType };

    // An event stream lasts as long as its client likes, so it is measured up to its head.
    const { respondedAt = now } = this;
    const measuredTo = now - respondedAt > SHORT_BODY_MS && this.isStream() ? respondedAt : now;
    if (outcome.route !== undefined) observation.frame.name = `${this.spanMethod()} ${outcome.route}`;
    const type = span.isRecording() ? this.describeOutcome(outcome) : errorType;
    observation.end(durationSeries(outcome), type === undefined ? undefined : { type, thrown }, measuredTo);
    if (this.config.accessLog)
      applyIn(this.context, logAccess, undefined, [outcome, this.path, now - observation.startedAt, thrown?.error]);
  }

  isStream(): boolean {
    return isEventStream(this.response);
  }

  private isComplete(): boolean {
    return this.response.isFinished() || (this.thrown === undefined && this.response.wasLeftContent());
  }

  /** A name, a route or an error type that the application has put on the span stands. Returns the error type. */
  private describeOutcome({ route: found, status, errorType }: RequestOutcome): string | undefined {
    const { span } = this;
    const { name = this.spanMethod(), attributes = {} } = span as { name?: string; attributes?: Attributes };
    const route = attributes['http.route'] ?? found;
    if (route !== undefined) {
      span.setAttribute('http.route', route);
      if (name === this.spanMethod()) span.updateName(`${name} ${String(route)}`);
    }
    if (status !== undefined) span.setAttribute('http.response.status_code', status);
    for (const each of this.config.captureHeaders) recordHeader(span, 'response', each, this.response.header(each));
    return errorType === undefined ? undefined : String(attributes['error.type'] ?? errorType);
  }

  private findRoute(status: number | undefined): string | undefined {
    const { path, lastSegment } = this;
    const template = this.readRoute?.() ?? this.route;
    if (lastSegment === undefined) return template ?? this.guessRoute(path, status);
    const base = template ?? this.guessRoute(path.slice(0, path.lastIndexOf('/') + 1), 200);
    return base === undefined ? undefined : `${base.replace(OPEN_END, '')}/${lastSegment}`;
  }

  private guessRoute(path: string, status: number | undefined): string | undefined {
    const withoutIds = (each: string): string => fallbackRoute(each, status);
    if (this.config.routeFallback === 'none') return undefined;
    // A route that passed the request on is still in `req.route`, which is only read where Express was not followed.
    const isFollowed = this.isEndpoint === false;
    return (
      (isFollowed ? undefined : unpatchedExpressRoute(this.response.request, path, withoutIds)) ?? withoutIds(path)
    );
  }

  private spanMethod(): string {
    return this.method === '_OTHER' ? 'HTTP' : this.method;
  }
}
