// The stock exporters cannot be cancelled, and their retry timers keep a finished process alive, so spanlight sends
// for itself. Nothing here holds the event loop open for long.
import type { Socket } from 'node:net';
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

/** Node keeps the process alive while a socket connects, even an unreferenced one, so that gets a limit of its own. */
export function inBackground(socket: Socket, { connectTimeout }: Target): Socket {
  if (socket.connecting) {
    const giveUp = (): void => {
      // Every sender tries again on the same beat, which leaves gaps in which a finished process can end.
      const beat = 2 * connectTimeout;
      const retryAfterMs = beat - (Date.now() % beat);
      socket.destroy(Object.assign(new Error('connect timed out'), { code: 'ETIMEDOUT', retryAfterMs }));
    };
    const timer = setTimeout(giveUp, connectTimeout).unref();
    socket.once('connect', () => clearTimeout(timer)).once('close', () => clearTimeout(timer));
  }
  return socket.unref();
}

export function networkFailure(error: unknown): Reply {
  const { name, cause } = error as Error;
  const { code = name, retryAfterMs } = (cause ?? error) as { code?: string; retryAfterMs?: number };
  return { ok: false, cause: name === 'AbortError' ? 'no answer in time' : code, retryable: true, retryAfterMs };
}
