// The stock exporters cannot be cancelled, and their retry timers keep a finished process alive, so spanlight sends
// for itself. Nothing here holds the event loop open.
import type { Target } from './target.js';

export type Reply =
  { ok: true; body: Uint8Array } | { ok: false; cause: string; retryable: boolean; retryAfterMs?: number | undefined };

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
export const MAX_REPLY_BYTES = 64 * 1024;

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
  const { code, name, cause } = error as NodeJS.ErrnoException;
  const reason = (cause as NodeJS.ErrnoException | undefined)?.code ?? code ?? name;
  return { ok: false, cause: name === 'AbortError' ? 'no answer in time' : reason, retryable: true };
}
