import { applyUntraced } from '../../context/untraced.js';
import { errorMessage } from '../../shared/error-details.js';
import { warnOnce } from '../../shared/warn.js';
import { sendFromThread } from '../otlp/exit-send.js';
import { warnOfFailure } from '../otlp/failure.js';
import { sendOnce, type LastRequest } from '../otlp/send-once.js';
import { within } from '../real-timers.js';
import type { Pipeline } from './pipeline.js';

type Outcomes = Map<number, string | undefined>;

/** Milliseconds of CPU time that the process has used since this call. */
function cpuClock(): () => number {
  const start = process.cpuUsage();
  return () => {
    const { user, system } = process.cpuUsage(start);
    return (user + system) / 1000;
  };
}

/** One warning for each signal that lost a request, with the first cause that is known. */
function report(requests: LastRequest[], outcomes: Outcomes): void {
  const failed = [...outcomes].flatMap(([index, cause]) => (cause ? [{ index, cause }] : []));
  const unanswered = requests.flatMap((_, index) => (outcomes.has(index) ? [] : { index, cause: 'no answer in time' }));
  const reported = new Set<string>();
  for (const { index, cause } of [...failed, ...unanswered]) {
    const { target } = requests[index] as LastRequest;
    if (!reported.has(target.signal)) warnOfFailure(target, cause);
    reported.add(target.signal);
  }
}

const warnOfLoss = (error: unknown): void => warnOnce(`could not send the last telemetry: ${errorMessage(error)}`);

/**
 * Makes one attempt to send what is left when the process ends. The work before the requests go out counts against
 * the timeout by its CPU time. On the wall clock, a throttled process would use up the timeout before it sent anything.
 */
export class LastSend {
  private readonly pipelines: Pipeline[];
  private readonly timeout: number;
  /** The requests of `onEventLoop()`, for a process that exits in the middle of it. */
  private underWay: LastRequest[] = [];

  constructor(pipelines: Pipeline[], timeout: number) {
    this.pipelines = pipelines;
    this.timeout = timeout;
  }

  /** Sends on the event loop, and keeps that alive meanwhile. Never rejects. */
  async onEventLoop(): Promise<void> {
    try {
      const { requests, timeLeft } = this.take(this.timeout);
      if (requests.length === 0) return;
      const outcomes: Outcomes = new Map();
      this.underWay = requests;
      const sending = applyUntraced(() => sendOnce(requests, (index, cause) => outcomes.set(index, cause)));
      await within(timeLeft(), [() => sending.done]);
      this.underWay = [];
      report(requests, outcomes);
      sending.close();
    } catch (error) {
      warnOfLoss(error);
    }
  }

  /** Sends from a thread, and blocks meanwhile. `limit` shortens the timeout. Never throws. */
  blocking(limit = Infinity): void {
    try {
      const { requests, timeLeft } = this.take(Math.min(this.timeout, limit));
      if (requests.length === 0) return;
      const outcomes: Outcomes = new Map();
      sendFromThread(requests, timeLeft, (index, cause) => outcomes.set(index, cause));
      report(requests, outcomes);
    } catch (error) {
      warnOfLoss(error);
    }
  }

  private take(timeout: number): { requests: LastRequest[]; timeLeft: () => number } {
    const spent = cpuClock();
    // Encoding may use half of the time, so that a huge backlog cannot keep everything from being sent.
    const fresh = this.pipelines.flatMap((pipeline) => pipeline.takeUnsent(() => spent() < timeout / 2));
    const interrupted = this.underWay.filter(({ written }) => !written);
    this.underWay = [];
    return { requests: [...interrupted, ...fresh], timeLeft: () => Math.max(timeout / 2, timeout - spent()) };
  }
}
