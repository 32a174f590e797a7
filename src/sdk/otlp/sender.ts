import { setTimeout as sleep } from 'node:timers/promises';
import { onAbort } from '../../shared/abort.js';
import { grpcTransport } from './grpc-transport.js';
import { httpTransport } from './http-transport.js';
import type { Target } from './target.js';
import { compress, networkFailure, type Reply, type Transport } from './transport.js';

const FIRST_BACKOFF_MS = 250;
const MAX_BACKOFF_MS = 5000;

export interface SendOptions {
  retry: boolean;
  /** For how long it is retried, if that is longer than the target's timeout, which then limits each attempt. */
  patience?: number;
  /** Called when several attempts in a row have failed, and more will follow. */
  onFailure?: (cause: string) => void;
  /** Kept true while the request is with the collector, so that the last send at exit does not repeat it. */
  progress?: { written: boolean } | undefined;
}

/** Sends encoded requests to one target. */
export class Sender {
  private readonly target: Target;
  private readonly transport: Transport;
  private readonly running = new Set<AbortController>();

  constructor(target: Target) {
    this.target = target;
    this.transport = target.protocol === 'grpc' ? grpcTransport(target) : httpTransport(target);
  }

  /** Never rejects. */
  async send(payload: Uint8Array, options: SendOptions): Promise<Reply> {
    const { retry, patience = 0, onFailure, progress = { written: false } } = options;
    const controller = new AbortController();
    const { signal } = controller;
    const deadline = performance.now() + Math.max(patience, this.target.timeout);
    this.running.add(controller);
    let reply: Reply | undefined;
    try {
      const body = await compress(this.target, payload);
      for (let backoff = FIRST_BACKOFF_MS; ; backoff = Math.min(backoff * 2, MAX_BACKOFF_MS)) {
        signal.throwIfAborted();
        reply = await this.attempt(body, signal, Math.min(this.target.timeout, deadline - performance.now()), progress);
        if (reply.ok || !reply.retryable || !retry) return reply;
        progress.written = false;
        const wait = reply.retryAfterMs ?? backoff * (0.8 + Math.random() * 0.4);
        if (performance.now() + wait >= deadline) return reply;
        if (backoff === MAX_BACKOFF_MS) onFailure?.(reply.cause);
        await sleep(wait, undefined, { signal, ref: false });
      }
    } catch (error) {
      return reply ?? networkFailure(error);
    } finally {
      this.running.delete(controller);
    }
  }

  private async attempt(
    body: Uint8Array,
    closing: AbortSignal,
    timeout: number,
    progress: { written: boolean },
  ): Promise<Reply> {
    const controller = new AbortController();
    const timer = setTimeout(() => controller.abort(), Math.max(1, timeout)).unref();
    const unsubscribe = onAbort(closing, () => controller.abort());
    let isAnswered = false;
    const reply = await this.transport.post(body, {
      signal: controller.signal,
      onWritten: () => (progress.written = !isAnswered),
    });
    isAnswered = true;
    clearTimeout(timer);
    unsubscribe();
    return reply;
  }

  /** Gives up on whatever is still being sent. */
  close(): void {
    for (const controller of this.running) controller.abort();
    this.transport.close();
  }
}
