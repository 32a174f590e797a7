import { createLogger } from '../log/logger.js';
import type { Failure } from '../trace/record-failure.js';
import type { RequestOutcome } from './request-metrics.js';

const log = createLogger('http');
const grpcLog = createLogger('grpc');

const rounded = (milliseconds: number): number => Math.round(milliseconds * 100) / 100;

/** The query string is left out: it is on the span, and log lines travel further than spans do. */
export function logAccess(
  { method, route, status, errorType }: RequestOutcome,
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
    duration_ms: rounded(milliseconds),
    ...(level === 'error' && error !== undefined && { err: error }),
  };
  log[level](fields, '%s %s %s', method, path, status ?? errorType);
}

export function logGrpcAccess(method: string, status: string, milliseconds: number, failure?: Failure): void {
  const level = failure ? 'error' : status === 'OK' ? 'info' : 'warn';
  const fields = {
    method,
    status,
    error_type: failure?.type,
    duration_ms: rounded(milliseconds),
    ...(failure?.thrown && { err: failure.thrown.error }),
  };
  grpcLog[level](fields, '%s %s', method, status);
}
