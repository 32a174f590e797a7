import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { ResourceMetrics } from '@opentelemetry/sdk-metrics';
import { leaveUnobserved } from '../../http/server.js';
import { http } from '../../shared/runtime/builtins.js';
import { errorMessage } from '../../shared/error-details.js';
import { processWide } from '../../shared/process-wide.js';
import { warnOnce } from '../../shared/warn.js';
import { toExposition } from './exposition.js';

const CONTENT_TYPES = {
  openmetrics: 'application/openmetrics-text; version=1.0.0; charset=utf-8',
  prometheus: 'text/plain; version=0.0.4; charset=utf-8',
};

/** Set while the SDK runs. */
export const scrape = processWide<{ collect?: (() => Promise<ResourceMetrics>) | undefined }>('scrape', () => ({}));

async function answer(accept: string): Promise<[status: number, type: string, body: string]> {
  if (scrape.collect === undefined) return [503, 'text/plain', 'spanlight has not been started.\n'];
  const dialect = accept.includes('application/openmetrics-text') ? 'openmetrics' : 'prometheus';
  return [200, CONTENT_TYPES[dialect], toExposition(await scrape.collect(), dialect)];
}

/**
 * Serves the metrics to Prometheus, with exemplars when it asks for OpenMetrics. Answers 503 while the SDK is not running.
 * @example app.get('/metrics', metricsHandler);
 */
export function metricsHandler(request: IncomingMessage, response: ServerResponse): void {
  answer(request.headers.accept ?? '')
    .then(([status, type, body]) => response.writeHead(status, { 'content-type': type }).end(body))
    .catch((error: unknown) => {
      warnOnce(`a scrape failed: ${errorMessage(error)}`, 'scrape');
      response.destroy();
    });
}

/** A server for `/metrics` alone, which never keeps the process alive. */
export function listenForScrapes(host: string, port: number): Server {
  const server = http.createServer((request, response) => {
    if (request.url?.split('?')[0] === '/metrics') metricsHandler(request, response);
    else response.writeHead(404, { 'content-type': 'text/plain' }).end('The metrics are at /metrics.\n');
  });
  leaveUnobserved(server);
  server.on('connection', (socket) => socket.unref());
  server.on('error', (error) => {
    warnOnce(
      `could not serve metrics on ${host}:${port} (${errorMessage(error)}). Give each process its own OTEL_EXPORTER_PROMETHEUS_PORT.`,
    );
  });
  // Cluster workers that shared the port would answer in turn, and their counters would seem to jump.
  return server.listen({ host, port, exclusive: true }).unref();
}
