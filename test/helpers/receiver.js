import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { gunzipSync } from 'node:zlib';
import grpc from '@grpc/grpc-js';
import protobuf from 'protobufjs';
import { logsOf, pointsOf, spansOf } from '../../examples/shop/otlp-json.js';
import { listen } from './net.js';

const schema = protobuf.loadSync(fileURLToPath(new URL('otlp.proto', import.meta.url)));

function decodeProtobuf(signal, bytes) {
  const type = schema.lookupType(signal);
  const json = JSON.stringify(type.toObject(type.decode(bytes), { longs: Number, bytes: String }));
  return JSON.parse(json, (key, value) =>
    /(trace|span)Id$/i.test(key) ? Buffer.from(value, 'base64').toString('hex') : value,
  );
}

function inbox() {
  const box = { spans: [], logs: [], points: [], requests: [] };
  box.take = (body) => {
    for (const span of spansOf(body)) box.spans.push(span);
    box.logs.push(...logsOf(body));
    box.points.push(...pointsOf(body));
  };
  box.span = (name) => box.spans.find((span) => span.name === name);
  /** The latest point of a metric with these attributes. */
  box.point = (name, attributes = {}) =>
    box.points.findLast(
      (point) =>
        point.name === name && Object.entries(attributes).every(([key, value]) => point.attributes[key] === value),
    );
  return box;
}

/** An OTLP/HTTP receiver. `intercept` returns true when it has dealt with a request itself. */
export async function startReceiver(t, { intercept, tls } = {}) {
  const box = inbox();
  async function handle(request, response) {
    const raw = await buffer(request).catch(() => undefined);
    if (!raw) return;
    box.requests.push({ url: request.url, headers: request.headers, body: raw });
    if (intercept?.(request, response, raw)) return;
    const bytes = request.headers['content-encoding'] === 'gzip' ? gunzipSync(raw) : raw;
    const isJson = request.headers['content-type'] === 'application/json';
    box.take(isJson ? JSON.parse(bytes) : decodeProtobuf(request.url.split('/').at(-1), bytes));
    response.end(isJson ? '{}' : '');
  }
  const url = await listen(t, tls ? createTlsServer(tls, handle) : createServer(handle));
  box.url = tls ? url.replace('http:', 'https:') : url;
  box.env = { OTEL_EXPORTER_OTLP_ENDPOINT: box.url };
  return box;
}

/** An OTLP receiver on the real gRPC server. `refuse` is a status code to answer with, or gives an error for a request. */
export async function startGrpcReceiver(t, { refuse, options } = {}) {
  const box = inbox();
  const server = new grpc.Server(options);
  const raw = (bytes) => bytes;
  const services = {
    traces: 'trace.v1.TraceService',
    metrics: 'metrics.v1.MetricsService',
    logs: 'logs.v1.LogsService',
  };
  for (const [signal, service] of Object.entries(services)) {
    const handle = ({ request, metadata }, reply) => {
      box.requests.push({ headers: metadata.getMap() });
      const error = typeof refuse === 'function' ? refuse() : refuse && { code: refuse };
      if (error) return reply(error);
      box.take(decodeProtobuf(signal, request));
      reply(null, Buffer.alloc(0));
    };
    server.register(`/opentelemetry.proto.collector.${service}/Export`, handle, raw, raw, 'unary');
  }
  const port = await promisify(server.bindAsync).call(server, '127.0.0.1:0', grpc.ServerCredentials.createInsecure());
  box.url = `http://127.0.0.1:${port}`;
  t.after(() => server.forceShutdown());
  box.env = { OTEL_EXPORTER_OTLP_ENDPOINT: box.url, OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc' };
  return box;
}
