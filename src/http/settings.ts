import { boolean, listOf, oneOf, textual } from '../config/kinds.js';
import { option, optional, type Schema } from '../config/resolve.js';
import { processWide } from '../shared/process-wide.js';

export interface HttpConfig {
  /** Gives each request an id, on its logs, its response and the requests it makes. Default `true`. */
  requestId: boolean;
  /** Adds `X-Trace-ID` to responses. Default `false`. */
  traceIdHeader: boolean;
  /** Logs one line a request: `info`, `warn` for 4xx, `error` for 5xx. Default `false`. */
  accessLog: boolean;
  /** Paths without traces, metrics or access log; a final `*` matches any rest. Default: the usual probes and `/metrics`. */
  ignorePaths: readonly string[];
  /** The only hosts that get trace, baggage and request-id headers; `*.internal` matches subdomains. Default: all. */
  propagateTo: readonly string[] | undefined;
  /** With `false`, each request starts a new trace that links to the caller's, and its baggage is ignored. Default `true`. */
  trustIncomingTrace: boolean;
  /** Request and response headers to record on the server span. Secrets are redacted. Default: none. */
  captureHeaders: readonly string[];
  /** The route of a request without a template: its path with ids replaced, or none. Default `'path'`. */
  routeFallback: 'path' | 'none';
}

const PROBE_PATHS = ['/healthz', '/livez', '/readyz', '/health', '/health/live', '/health/ready', '/metrics'];

const path = textual('a path that starts with /', (value) => (value.startsWith('/') ? value : undefined));

const host = textual('a host name or address without a port, such as api.internal or *.internal', (value) =>
  /^(?:\*|(?:\*\.)?[\w-][\w.-]*|[\da-f]*:[\da-f]*:[\da-f:.]*)$/i.test(value) ? value.toLowerCase() : undefined,
);
const headerName = textual('the name of a header', (value) =>
  /^[\w.-]+$/.test(value) ? value.toLowerCase() : undefined,
);

export const httpSchema: Schema<HttpConfig> = {
  requestId: option(boolean, true),
  traceIdHeader: option(boolean, false),
  accessLog: option(boolean, false),
  ignorePaths: option(listOf(path), Object.freeze(PROBE_PATHS)),
  propagateTo: optional(listOf(host)),
  trustIncomingTrace: option(boolean, true),
  captureHeaders: option(listOf(headerName), Object.freeze([])),
  routeFallback: option(oneOf('path', 'none'), 'path'),
};

interface Observing {
  /** Undefined while HTTP requests are not observed. */
  config?: HttpConfig | undefined;
  /** Undefined while gRPC calls are not observed. */
  grpcConfig?: HttpConfig | undefined;
  patched?: boolean;
  /** Patches what can only be reached once the application has loaded. It never throws. */
  beforeFirstRequest?: (() => void) | undefined;
}

export const observing = processWide<Observing>('http', () => ({}));

export function isIgnored({ ignorePaths }: HttpConfig, requestPath: string): boolean {
  const bare = requestPath.length > 1 && requestPath.endsWith('/') ? requestPath.slice(0, -1) : requestPath;
  return ignorePaths.some((each) =>
    each.endsWith('*') ? requestPath.startsWith(each.slice(0, -1)) : each === bare || each === requestPath,
  );
}
