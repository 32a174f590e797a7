import { onAbort } from '../../shared/async/abort.js';
import { performance } from '../../shared/runtime/builtins.js';
import type { Encoding } from '../encoding/writer.js';
import { after, pause, type Cancel } from '../background/real-timers.js';
import { untilBeat } from './background-socket.js';
import { grpcTransport } from './grpc-transport.js';
import { httpTransport } from './http-transport.js';
import type { ExportTarget } from './target.js';
import { compress, networkFailure, type Failure, type Reply, type Transport } from './transport.js';

const FIRST_BACKOFF_MS = 250;
const MAX_BACKOFF_MS = 5000;
/** A longer `Retry-After` costs its own request only, so that one wrong answer cannot silence a process for days. */
const MAX_HOLD_MS = 300_000;
/** An application that flushes after each request must not flood a collector that is failing. */
const EARLY_RETRY_GAP_MS = 1000;

const HANDED_OVER: Failure = { ok: false, cause: 'handed over', retryable: false };

export interface Progress {
  /** True while the request is with the collector, so that the last send at exit does not repeat it. */
  written: boolean;
  /** An attempt failed, but the collector may have taken it all the same. */
  isInDoubt?: boolean;
  /** The last send has taken the request over, so no further attempt may be made. */
  isHandedOver?: boolean;
}

export interface SendOptions {
  retry: boolean;
  /** That of the body. The default is the one of the target's protocol. */
  encoding?: Encoding | undefined;
  /** Asked before each attempt, in place of the target's headers. */
  headers?: (() => Promise<Record<string, string>>) | undefined;
  /** For how long it is retried, if that is longer than the target's timeout, which then limits each attempt. */
  patience?: number;
  /** Called when several attempts in a row have failed, and more will follow. */
  onFailure?: (cause: string) => void;
  progress?: Progress | undefined;
}

/** Sends encoded requests to one target. */
export class Sender {
  private readonly target: ExportTarget;
  private readonly transport: Transport;
  private readonly running = new Set<AbortController>();
  private earlyRetry = new AbortController();
  private cancelEarlyRetry: Cancel | undefined;
  private retriedEarlyAt = -Infinity;
  /** The collector's last `Retry-After`, which holds back every request. */
  private hold: { until: number; reply: Failure } | undefined;

  constructor(target: ExportTarget) {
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
        while (this.hold !== undefined && this.hold.until > performance.now() && !signal.aborted) {
          reply = this.hold.reply;
          if (this.hold.until >= deadline) return reply;
          await pause(this.hold.until - performance.now(), this.earlyRetry.signal);
        }
        signal.throwIfAborted();
        const earlyRetry = this.earlyRetry.signal;
        const timeout = patience > 0 ? this.target.timeout : deadline - performance.now();
        reply = await this.attempt(body, signal, timeout, { ...options, progress });
        if (!reply.ok && !reply.isRefusal && progress.written) progress.isInDoubt = true;
        if (reply.ok || !reply.retryable) return reply;
        this.holdAfter(reply);
        if (!retry) return reply;
        progress.written = false;
        const wait = reply.retryAfterMs ?? reply.backoffMs ?? backoff * (0.8 + Math.random() * 0.4);
        if (performance.now() + wait >= deadline) return reply;
        if (backoff === MAX_BACKOFF_MS) onFailure?.(reply.cause);
        if (reply.retryAfterMs === undefined) await pause(wait, earlyRetry);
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
    options: SendOptions & { progress: Progress },
  ): Promise<Reply> {
    const { target } = this;
    const { progress, encoding = target.protocol === 'http/json' ? 'json' : 'protobuf' } = options;
    let headers: Record<string, string>;
    try {
      headers = options.headers ? await options.headers() : target.headers;
    } catch (error) {
      return { ok: false, cause: (error as Error).message, retryable: true, isRefusal: true };
    }
    closing.throwIfAborted();
    if (progress.isHandedOver) return HANDED_OVER;
    const controller = new AbortController();
    const cancelTimeout = after(timeout, () => controller.abort());
    const unsubscribe = onAbort(closing, () => controller.abort());
    let isAnswered = false;
    const reply = await this.transport.post(body, {
      signal: controller.signal,
      encoding,
      headers,
      onWritten: (isWritten) => (progress.written = isWritten && !isAnswered),
    });
    isAnswered = true;
    cancelTimeout();
    unsubscribe();
    // A write that ran out of time has kept the process alive, as a stalled one does.
    const wasWriting = !reply.ok && controller.signal.aborted && !progress.written;
    return wasWriting ? { ...reply, backoffMs: untilBeat(this.target.timeout) } : reply;
  }

  /** Ends the back-off of each request. Only the last chance ends a pause that the collector asked for. */
  retryNow(isLastChance = false): void {
    if (isLastChance) this.hold = undefined;
    const wait = this.retriedEarlyAt + EARLY_RETRY_GAP_MS - performance.now();
    if (isLastChance || wait <= 0) this.wake();
    else this.cancelEarlyRetry ??= after(wait, () => this.wake());
  }

  private wake(): void {
    this.cancelEarlyRetry?.();
    this.cancelEarlyRetry = undefined;
    this.retriedEarlyAt = performance.now();
    this.earlyRetry.abort();
    this.earlyRetry = new AbortController();
  }

  /** Gives up on whatever is still being sent. */
  close(): void {
    for (const controller of this.running) controller.abort();
    this.wake();
    this.transport.close();
  }
}
