import { performance } from '../../shared/runtime/builtins.js';
import { errorMessage } from '../../shared/error-details.js';
import { warnOnce } from '../../shared/warn.js';
import { sendFromThread } from '../otlp/exit-send.js';
import { warnOfFailure } from '../otlp/failure.js';
import { sendOnce, type LastRequest } from '../otlp/send-once.js';
import type { Reply } from '../otlp/transport.js';
import { within } from '../background/real-timers.js';
import type { Pipeline } from './pipeline.js';
import { asOwnWork } from '../background/own-work.js';

const ANSWER_POLL_MS = 5;

/** Milliseconds of CPU time that the process has used since this call. */
function cpuClock(): () => number {
  const start = process.cpuUsage();
  return () => {
    const { user, system } = process.cpuUsage(start);
    return (user + system) / 1000;
  };
}

/** Acts on the answers to one round of requests, and returns the next round. */
function settle(requests: LastRequest[], replies: Map<number, Reply>): LastRequest[] {
  const failed = new Set(
    [...replies].flatMap(([index, reply]) => (!reply.ok && reply.retryable ? requests[index]?.target : [])),
  );
  return requests.flatMap((request, index) => {
    const reply = replies.get(index);
    if (reply === undefined && !failed.has(request.target)) warnOfFailure(request.target, 'no answer in time');
    return (reply && request.settle?.(reply)) ?? [];
  });
}

const warnOfLoss = (error: unknown): void => warnOnce(`could not send the last telemetry: ${errorMessage(error)}`);

/**
 * Sends what is left when the process ends. Nothing is retried, but a request that is refused for its size or its
 * encoding is followed by ones that suit the receiver. The work before the first request goes out counts against the
 * timeout by its CPU time: on the wall clock, a throttled process would use up the timeout before it sent anything.
 */
export class LastSend {
  private readonly pipelines: Pipeline[];
  private readonly timeout: number;
  /** The round that `onEventLoop()` is in, for a process that exits in the middle of it. */
  private underWay: { requests: LastRequest[]; replies: Map<number, Reply> } | undefined;

  constructor(pipelines: Pipeline[], timeout: number) {
    this.pipelines = pipelines;
    this.timeout = timeout;
  }

  /** Sends on the event loop, and keeps that alive meanwhile. Never rejects. */
  async onEventLoop(): Promise<void> {
    try {
      const waited = await this.awaitAnswers();
      const { requests: first, timeLeft } = this.take();
      const deadline = performance.now() + Math.max(this.timeout / 2, timeLeft() - waited);
      for (let requests = first; requests.length > 0;) {
        const replies = new Map<number, Reply>();
        this.underWay = { requests, replies };
        const sending = asOwnWork(() => sendOnce(requests, (index, reply) => replies.set(index, reply)));
        await within(deadline - performance.now(), [() => sending.done]);
        this.underWay = undefined;
        requests = settle(requests, replies);
        sending.close();
      }
    } catch (error) {
      warnOfLoss(error);
    }
  }

  /**
   * Sends from a thread, and blocks meanwhile. `limit` is a bound in milliseconds on the wall clock, beside the timeout.
   * Returns whether each request was answered, and never throws.
   */
  blocking(limit = Infinity): boolean {
    const deadline = performance.now() + limit;
    let isAnswered = true;
    try {
      let { requests, timeLeft } = this.take();
      while (requests.length > 0) {
        const replies = new Map<number, Reply>();
        const left = sendFromThread(requests, { timeLeft, deadline }, (index, reply) => replies.set(index, reply));
        isAnswered &&= replies.size === requests.length;
        timeLeft = () => left;
        requests = settle(requests, replies);
      }
    } catch (error) {
      warnOfLoss(error);
    }
    return isAnswered;
  }

  /** Gives the requests that are with the receiver half of the timeout, and returns the milliseconds that it waited. */
  private async awaitAnswers(): Promise<number> {
    const start = performance.now();
    while (this.pipelines.some((each) => each.awaitsAnswer?.()) && performance.now() - start < this.timeout / 2)
      await within(ANSWER_POLL_MS, [() => new Promise(() => undefined)]);
    return performance.now() - start;
  }

  private take(): { requests: LastRequest[]; timeLeft: () => number } {
    const { timeout } = this;
    const spent = cpuClock();
    const { requests = [], replies } = this.underWay ?? {};
    const interrupted = requests.flatMap((request, index) => {
      const reply = replies?.get(index);
      if (reply !== undefined) return request.settle?.(reply) ?? [];
      if (!request.written) return request;
      // Sent again, it might be counted twice.
      warnOfFailure(request.target, 'the process ended before the answer came');
      return [];
    });
    const fresh = this.pipelines.flatMap((pipeline) => pipeline.takeUnsent?.() ?? []);
    this.underWay = undefined;
    return { requests: [...interrupted, ...fresh], timeLeft: () => Math.max(timeout / 2, timeout - spent()) };
  }
}
