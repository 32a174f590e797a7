import { boolean, listOf, oneOf, textual } from '../config/kinds.js';
import { option, optional, type Schema } from '../config/resolve.js';
import { processWide } from '../shared/process-wide.js';

export interface HttpConfig {
  /**
   * Each incoming request gets an id, which appears on its log lines, its response and the requests that it makes.
   * @default true
   */
  requestId: boolean;
  /**
   * With `true`, each response carries the id of its trace in an `X-Trace-ID` header.
   * @default false
   */
  traceIdHeader: boolean;
  /**
   * With `true`, each request writes one log line. Its level is `info`, or `warn` for a 4xx and `error` for a 5xx.
   * @default false
   */
  accessLog: boolean;
  /**
   * Requests for these paths get no trace, metrics or access line. A final `*` matches any rest of a path. Your list
   * replaces the default one.
   * @default ['/healthz', '/livez', '/readyz', '/health', '/health/live', '/health/ready', '/metrics']
   */
  ignorePaths: readonly string[];
  /**
   * Only these hosts get the trace, baggage and request-id headers of outgoing requests. `*.internal` matches
   * subdomains. Without a list, every host gets them.
   */
  propagateTo: readonly string[] | undefined;
  /**
   * An incoming request continues its caller's trace. With `false`, each request starts a new trace that links to the
   * caller's, and the caller's baggage is ignored.
   * @default true
   */
  trustIncomingTrace: boolean;
  /**
   * The server span records the request and response headers that have these names. Secrets are redacted.
   * @default []
   */
  captureHeaders: readonly string[];
  /**
   * A request that matches no route template gets this as its route. `'path'` is its path with the ids replaced, and
   * `'none'` leaves the route out.
   * @default 'path'
   */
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
