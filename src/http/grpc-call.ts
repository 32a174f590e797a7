// A gRPC call is observed as its HTTP/2 stream. That sees the status which the client really got, also when an
// interceptor, a serializer or a deadline has decided it, and it works inside a bundle.
import type { OutgoingHttpHeaders, ServerHttp2Stream } from 'node:http2';
import { createContextKey, type Context } from '@opentelemetry/api';
import { applyIn } from '../context/active.js';
import { withValue } from '../context/frame.js';
import { rpcActive, rpcDuration, UNKNOWN_METHOD } from '../metrics/rpc.js';
import { performance } from '../shared/runtime/builtins.js';
import { GRPC_STATUS_NAMES } from '../shared/otel/grpc-status.js';
import { Observation } from '../trace/observation.js';
import { logGrpcAccess } from './access-log.js';
import { describeCaller, type RequestHead } from './attributes.js';
import { emitIn, probeContext } from './incoming.js';
import { incomingOrigin } from './remote-context.js';
import { isIgnored, type HttpConfig } from './settings.js';

/** The statuses that OpenTelemetry's conventions count as errors of the server. */
const SERVER_ERRORS = new Set([
  'UNKNOWN',
  'DEADLINE_EXCEEDED',
  'UNIMPLEMENTED',
  'INTERNAL',
  'UNAVAILABLE',
  'DATA_LOSS',
]);
const METHOD_PATH = /^\/([\w.-]{1,200})\/([\w.-]{1,100})$/;
const HEALTH_SERVICE = 'grpc.health.v1.Health';
const TIMEOUT_UNITS: Record<string, number> = { H: 3_600_000, M: 60_000, S: 1000, m: 1, u: 1e-3, n: 1e-6 };
/** A client cancels by its own clock, which started earlier. After this share of its timeout, that is the deadline. */
const DEADLINE_SHARE = 0.9;

const FROM_HTTP: Record<number, string> = {
  400: 'INTERNAL',
  401: 'UNAUTHENTICATED',
  403: 'PERMISSION_DENIED',
  404: 'UNIMPLEMENTED',
  429: 'UNAVAILABLE',
  502: 'UNAVAILABLE',
  503: 'UNAVAILABLE',
  504: 'UNAVAILABLE',
};

/** Anyone can send any name, so a name counts only once a gRPC server has shown that it has this method. */
const knownMethods = new Set<string>();
const MAX_METHODS = 1000;

const CALL_KEY = createContextKey('spanlight.v1.grpc-call');

/** What the handler of a call tells about it. */
export interface GrpcNotes {
  hasHandler?: boolean;
  isStream?: boolean;
  /** Recorded if the status turns out to be a server error. */
  thrown?: { error: unknown };
}

export const grpcNotesIn = (context: Context): GrpcNotes | undefined =>
  context.getValue(CALL_KEY) as GrpcNotes | undefined;

/** The status that the server has sent. A client takes an HTTP answer that has none as the gRPC specification says. */
function sentStatus({ sentTrailers, sentHeaders, aborted, rstCode }: ServerHttp2Stream): string | undefined {
  const code = sentTrailers?.['grpc-status'] ?? sentHeaders?.['grpc-status'];
  if (code !== undefined) return GRPC_STATUS_NAMES[Number(code)] ?? 'UNKNOWN';
  const status = Number(sentHeaders?.[':status'] ?? 200);
  return status === 200 && (aborted || rstCode !== 0 || !sentHeaders) ? undefined : (FROM_HTTP[status] ?? 'UNKNOWN');
}

/** The status of a call whose client has left before it got one. */
function leftStatus(timeout: unknown, elapsed: number): string {
  const [, amount, unit = ''] = /^(\d{1,8})\s*(\w)$/.exec(String(timeout)) ?? [];
  const allowed = Number(amount) * (TIMEOUT_UNITS[unit] ?? NaN);
  return elapsed >= allowed * DEADLINE_SHARE ? 'DEADLINE_EXCEEDED' : 'CANCELLED';
}

function messageIn(sent: OutgoingHttpHeaders): { error: string } | undefined {
  const text = sent['grpc-message'];
  return text ? { error: process.getBuiltinModule('node:querystring').unescape(String(text)) } : undefined;
}

/** Starts observing a call, and returns the context for its handler. */
export function beginGrpcCall(stream: ServerHttp2Stream, request: RequestHead, config: HttpConfig): Context {
  const { url: path = '', headers } = request;
  const [, service, method] = METHOD_PATH.exec(path) ?? [];
  if (service === HEALTH_SERVICE || isIgnored(config, path)) return probeContext(stream);
  const fullName = service === undefined ? UNKNOWN_METHOD : path.slice(1);
  // The span has the names that the stock instrumentation gives to the client's span.
  const origin = incomingOrigin(
    headers,
    { 'rpc.system': 'grpc', 'rpc.service': service, 'rpc.method': method },
    config,
  );
  const notes: GrpcNotes = {};
  origin.entry.context = withValue(origin.entry.context, CALL_KEY, notes);
  const call = new Observation({ name: `grpc.${fullName}`, active: rpcActive('grpc') }, undefined, undefined, origin);
  const { span, context } = call;
  if (span.isRecording()) describeCaller(span, request, config.captureHeaders);

  function finish(): void {
    const elapsed = performance.now() - call.startedAt;
    const sent = stream.sentTrailers ?? stream.sentHeaders ?? {};
    const status = sentStatus(stream) ?? leftStatus(headers['grpc-timeout'], elapsed);
    const isServed = notes.hasHandler ?? (sent['grpc-status'] !== undefined && status !== 'UNIMPLEMENTED');
    if (isServed && knownMethods.size < MAX_METHODS) knownMethods.add(fullName);
    const name = knownMethods.has(fullName) ? fullName : UNKNOWN_METHOD;
    const failure = SERVER_ERRORS.has(status) ? { type: status, thrown: notes.thrown ?? messageIn(sent) } : undefined;
    call.frame.name = name;
    if (name !== fullName) span.updateName(`grpc.${name}`);
    span.setAttribute('rpc.grpc.status_code', GRPC_STATUS_NAMES.indexOf(status));
    call.end(rpcDuration('grpc', name, status, failure !== undefined), failure);
    if (config.accessLog) applyIn(context, logGrpcAccess, undefined, [fullName, status, elapsed, failure]);
  }
  emitIn(context, stream, { finish });
  return context;
}
