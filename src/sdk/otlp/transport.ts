// The stock exporters cannot be cancelled, and their retry timers keep a finished process alive, so spanlight sends
// for itself. Nothing here holds the event loop open for long.
import type { Target } from './target.js';

export interface Failure {
  ok: false;
  cause: string;
  retryable: boolean;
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
  /** Called once the whole request has been handed to the network. */
  onWritten(): void;
}

export interface Transport {
  /** One attempt. Never rejects. */
  post(body: Uint8Array, attempt: Attempt): Promise<Reply>;
  close(): void;
}

export const USER_AGENT = 'spanlight';
/** The statuses that OTLP says to try again. */
export const RETRYABLE_STATUSES = new Set([429, 502, 503, 504]);
const MAX_REPLY_BYTES = 64 * 1024;

export function compress(target: Target, body: Uint8Array): Promise<Uint8Array> {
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
