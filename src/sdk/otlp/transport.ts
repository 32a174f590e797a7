// The stock exporters cannot be cancelled, and their retry timers keep a finished process alive, so spanlight sends
// for itself. Nothing here holds the event loop open for long.
import type { Encoding } from '../encoding/writer.js';
import type { ExportTarget } from './target.js';

export interface Failure {
  ok: false;
  cause: string;
  retryable: boolean;
  /** The HTTP status. A gRPC message that is too large has 413 here too. */
  status?: number | undefined;
  /** The receiver's own words, which may repeat credentials. */
  reason?: string | undefined;
  /** The answer says that nothing was taken. Without one, or from a gateway, that is not known. */
  isRefusal?: boolean;
  /** The pause that the collector asked for. */
  retryAfterMs?: number | undefined;
  /** In place of the sender's own back-off. */
  backoffMs?: number | undefined;
}

export type Reply = { ok: true; body: Uint8Array } | Failure;

export interface Attempt {
  signal: AbortSignal;
  encoding: Encoding;
  /** The application's own, with names in lower case. */
  headers: Record<string, string>;
  /** Called with `true` once the whole request has been handed to the network, and with `false` if it is redirected. */
  onWritten(isWritten: boolean): void;
}

export interface Transport {
  /** One attempt. Never rejects. */
  post(body: Uint8Array, attempt: Attempt): Promise<Reply>;
  close(): void;
}

/** The build puts the package's version here. */
declare const SPANLIGHT_VERSION: string | undefined;

const version = typeof SPANLIGHT_VERSION === 'string' ? SPANLIGHT_VERSION : 'unbuilt';
export const USER_AGENT = `spanlight/${version} (JavaScript; Node.js ${process.versions.node})`;
/** The statuses that OTLP says to try again. */
export const RETRYABLE_STATUSES = new Set([429, 502, 503, 504]);
const MAX_REPLY_BYTES = 64 * 1024;

export function compress(target: ExportTarget, body: Uint8Array): Promise<Uint8Array> {
  if (!target.gzip) return Promise.resolve(body);
  const { gzip } = process.getBuiltinModule('node:zlib');
  return new Promise((resolve, reject) => gzip(body, (error, packed) => (error ? reject(error) : resolve(packed))));
}

/** Collects the first 64 KiB of a stream. */
export function collectReply(stream: NodeJS.ReadableStream): () => Buffer {
  const chunks: Buffer[] = [];
  let size = 0;
  stream.on('data', (chunk: Buffer) => {
    if ((size += chunk.length) <= MAX_REPLY_BYTES) chunks.push(chunk);
  });
  return () => Buffer.concat(chunks);
}

export function networkFailure(error: unknown): Reply {
  const { name, cause } = error as Error;
  const { code = name, backoffMs } = (cause ?? error) as { code?: string; backoffMs?: number };
  return { ok: false, cause: name === 'AbortError' ? 'no answer in time' : code, retryable: true, backoffMs };
}
