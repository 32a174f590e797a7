import { onAbort, sleep } from '../../shared/abort.js';
import { grpcTransport } from './grpc-transport.js';
import { httpTransport } from './http-transport.js';
import type { Target } from './target.js';
import { compress, networkFailure, type Failure, type Reply, type Transport } from './transport.js';

const FIRST_BACKOFF_MS = 250;
const MAX_BACKOFF_MS = 5000;
/** A longer `Retry-After` costs its own request only, so that one wrong answer cannot silence a process for days. */
const MAX_HOLD_MS = 300_000;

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
  private hurrying = new AbortController();
  /** The collector's last `Retry-After`, which holds back every request. */
  private hold: { until: number; reply: Failure } | undefined;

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
        while (this.hold !== undefined && this.hold.until > performance.now()) {
          if (this.hold.until >= deadline) return this.hold.reply;
          await sleep(this.hold.until - performance.now(), signal, false);
        }
        signal.throwIfAborted();
        const hurrying = this.hurrying.signal;
        reply = await this.attempt(body, signal, Math.min(this.target.timeout, deadline - performance.now()), progress);
        if (reply.ok || !reply.retryable) return reply;
        this.holdAfter(reply);
        if (!retry) return reply;
        progress.written = false;
        const wait = reply.retryAfterMs ?? reply.backoffMs ?? backoff * (0.8 + Math.random() * 0.4);
        if (performance.now() + wait >= deadline) return reply;
        if (backoff === MAX_BACKOFF_MS) onFailure?.(reply.cause);
        if (reply.retryAfterMs === undefined) await sleep(wait, hurrying, false).catch(() => undefined);
      }
    } catch (error) {
      return reply ?? networkFailure(error);
    } finally {
      this.running.delete(controller);
    }
  }

  private holdAfter(reply: Failure): void {
    const { retryAfterMs = Infinity } = reply;
    const until = performance.now() + retryAfterMs;
    if (retryAfterMs <= MAX_HOLD_MS && until > (this.hold?.until ?? 0)) this.hold = { until, reply };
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

  /** Ends the back-off of each request, but not a pause that the collector asked for. */
  hurry(): void {
    this.hurrying.abort();
    this.hurrying = new AbortController();
  }

  /** Gives up on whatever is still being sent. */
  close(): void {
    for (const controller of this.running) controller.abort();
    this.hurry();
    this.transport.close();
  }
}
