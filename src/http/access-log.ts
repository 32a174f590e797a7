import { createLogger } from '../log/logger.js';
import type { Outcome } from './request-metrics.js';

const log = createLogger('http');

/** The query string is left out: it is on the span, and log lines travel further than spans do. */
export function logAccess(
  { method, route, status, errorType }: Outcome,
  path: string,
  milliseconds: number,
  error: unknown,
): void {
  const level =
    status !== undefined && status >= 500 ? 'error' : errorType !== undefined || (status ?? 0) >= 400 ? 'warn' : 'info';
  const fields = {
    method,
    path,
    route,
    status,
    error_type: errorType,
    duration_ms: Math.round(milliseconds * 100) / 100,
    ...(level === 'error' && error !== undefined && { err: error }),
  };
  log[level](fields, '%s %s %s', method, path, status ?? errorType);
}
