import { setTimeout as sleep } from 'node:timers/promises';
import { grpcTransport } from './grpc-transport.js';
import { httpTransport } from './http-transport.js';
import type { Target } from './target.js';
import { compress, networkFailure, type Reply, type Transport } from './transport.js';

const FIRST_BACKOFF_MS = 250;
const MAX_BACKOFF_MS = 5000;

export interface SendOptions {
  retry: boolean;
  /** Kept true while the request is with the collector, so that the last send at exit does not repeat it. */
  progress?: { written: boolean } | undefined;
}

/** Sends encoded requests to one target, within its timeout. */
export class Sender {
  private readonly target: Target;
  private readonly transport: Transport;
  private readonly running = new Set<AbortController>();

  constructor(target: Target) {
    this.target = target;
    this.transport = target.protocol === 'grpc' ? grpcTransport(target) : httpTransport(target);
  }

  /** Never rejects. */
  async send(payload: Uint8Array, { retry, progress = { written: false } }: SendOptions): Promise<Reply> {
    const controller = new AbortController();
    const { signal } = controller;
    const deadline = performance.now() + this.target.timeout;
    const timer = setTimeout(() => controller.abort(), this.target.timeout).unref();
    this.running.add(controller);
    let reply: Reply | undefined;
    try {
      const body = await compress(this.target, payload);
      for (let backoff = FIRST_BACKOFF_MS; ; backoff = Math.min(backoff * 2, MAX_BACKOFF_MS)) {
        let answered = false;
        reply = await this.transport.post(body, { signal, onWritten: () => (progress.written = !answered) });
        answered = true;
        if (reply.ok || !reply.retryable || !retry) return reply;
        progress.written = false;
        const wait = reply.retryAfterMs ?? backoff * (0.8 + Math.random() * 0.4);
        if (performance.now() + wait >= deadline) return reply;
        await sleep(wait, undefined, { signal, ref: false });
      }
    } catch (error) {
      return reply ?? networkFailure(error);
    } finally {
      clearTimeout(timer);
      this.running.delete(controller);
    }
  }

  /** Gives up on whatever is still being sent. */
  close(): void {
    for (const controller of this.running) controller.abort();
    this.transport.close();
  }
}
