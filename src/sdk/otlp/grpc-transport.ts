import type { ClientHttp2Session, IncomingHttpHeaders } from 'node:http2';
import { connect, isIP, type Socket } from 'node:net';
import { GRPC_STATUS_NAMES } from '../../shared/otel/grpc-status.js';
import { BackgroundSockets } from './background-socket.js';
import { asReason, retryDelayIn } from './read-reply.js';
import type { ExportTarget } from './target.js';
import { collectReply, networkFailure, RETRYABLE_STATUSES, USER_AGENT } from './transport.js';
import type { Failure, Reply, Transport } from './transport.js';

const SERVICES = { traces: 'trace.v1.TraceService', metrics: 'metrics.v1.MetricsService', logs: 'logs.v1.LogsService' };
const RETRYABLE = new Set(['CANCELLED', 'DEADLINE_EXCEEDED', 'ABORTED', 'OUT_OF_RANGE', 'UNAVAILABLE', 'DATA_LOSS']);
const IN_DOUBT = new Set(['CANCELLED', 'UNKNOWN', 'DEADLINE_EXCEEDED', 'INTERNAL']);
/** A flag for compression, then the length. */
const PREFIX_BYTES = 5;

function toFailure(name: string, headers: IncomingHttpHeaders): Failure {
  const message = String(headers['grpc-message'] ?? '');
  const reason = asReason(
    message.replace(/(%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString()),
  );
  const delay = retryDelayIn(Buffer.from(String(headers['grpc-status-details-bin'] ?? ''), 'base64'));
  // A server that is only throttling says when to come back. Without that, the same request would fail again.
  const isExhausted = name === 'RESOURCE_EXHAUSTED';
  return {
    ok: false,
    cause: `gRPC ${name}`,
    reason,
    retryable: RETRYABLE.has(name) || (isExhausted && delay !== undefined),
    isRefusal: !IN_DOUBT.has(name),
    retryAfterMs: delay || undefined,
    status: isExhausted && delay === undefined && /larger than|too large|max/i.test(reason ?? '') ? 413 : undefined,
  };
}

function toReply(headers: IncomingHttpHeaders, body: Buffer): Reply {
  const name = GRPC_STATUS_NAMES[Number(headers['grpc-status'])];
  if (name === 'OK') return { ok: true, body: body[0] === 0 ? body.subarray(PREFIX_BYTES) : new Uint8Array() };
  if (name !== undefined) return toFailure(name, headers);
  const status = Number(headers[':status'] ?? 0);
  return {
    ok: false,
    cause: status ? `HTTP ${status} without a gRPC status` : 'connection closed',
    retryable: !status || RETRYABLE_STATUSES.has(status),
  };
}

function openSocket(target: ExportTarget): Socket {
  const { protocol, hostname, port } = new URL(target.url);
  const host = hostname.replace(/^\[|\]$/g, '');
  if (protocol === 'http:') return connect({ host, port: Number(port || 80) });
  const options = {
    ...target.tls,
    host,
    port: Number(port || 443),
    ALPNProtocols: ['h2'],
    ...(!isIP(host) && { servername: host }),
  };
  return process.getBuiltinModule('node:tls').connect(options);
}

/** OTLP needs only unary calls, which are plain HTTP/2 requests. */
export function grpcTransport(target: ExportTarget): Transport {
  const sockets = new BackgroundSockets(target);
  let session: ClientHttp2Session | undefined;
  /** Kept because destroying a session leaves a socket that is still connecting alone. */
  let socket: Socket | undefined;
  const headers = {
    ':method': 'POST',
    ':path': `/opentelemetry.proto.collector.${SERVICES[target.signal]}/Export`,
    'content-type': 'application/grpc',
    te: 'trailers',
    ...(target.gzip && { 'grpc-encoding': 'gzip' }),
  };

  function connected(): ClientHttp2Session {
    if (session === undefined || session.closed || session.destroyed) {
      const createConnection = (): Socket => (socket = sockets.adopt(openSocket(target)));
      session = process.getBuiltinModule('node:http2').connect(new URL(target.url).origin, { createConnection });
      // Each stream reports the session's errors too.
      session.on('error', () => undefined).unref();
    }
    return session;
  }

  return {
    post: (body, attempt) =>
      new Promise((resolve) => {
        const current = connected();
        const stream = current.request(
          { 'user-agent': USER_AGENT, ...attempt.headers, ...headers },
          { signal: attempt.signal },
        );
        const answer: IncomingHttpHeaders = {};
        const read = collectReply(stream);
        for (const event of ['response', 'trailers']) stream.on(event, (more: object) => Object.assign(answer, more));
        stream.on('close', () => resolve(toReply(answer, read())));
        stream.on('error', (error) => {
          // A connection that stopped answering would otherwise be used again.
          if (attempt.signal.aborted) current.destroy();
          resolve(networkFailure(error));
        });
        const prefix = Buffer.alloc(PREFIX_BYTES);
        prefix.writeUInt8(Number(target.gzip));
        prefix.writeUInt32BE(body.length, 1);
        stream.end(Buffer.concat([prefix, body]), (error?: Error) => void (error ?? attempt.onWritten(true)));
      }),
    close() {
      session?.destroy();
      socket?.destroy();
    },
  };
}
