// Between two spans a server runs so much other code that the encoder has left the processor's caches. Encoding spans
// in groups takes much less CPU time than encoding each as it ends.
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import { asOwnWork } from '../background/own-work.js';
import { after } from '../background/real-timers.js';
import type { QueueLimits } from './batch-queue.js';
import type { Pipeline } from './pipeline.js';

const MAX_SPANS = 64;
const MAX_WAIT_MS = 50;

/** A small queue or a short delay asks for spans to leave at once, and a whole group could overflow such a queue. */
export const suitsGroups = ({ maxQueueSize, batchDelay }: QueueLimits): boolean =>
  maxQueueSize >= 8 * MAX_SPANS && batchDelay >= 10 * MAX_WAIT_MS;

export class SpanGroups {
  private readonly send: (span: ReadableSpan) => void;
  private readonly size: number;
  private waiting: ReadableSpan[] = [];
  private isTimerSet = false;

  constructor(send: (span: ReadableSpan) => void, maxBatchSize: number) {
    this.send = send;
    this.size = Math.min(MAX_SPANS, maxBatchSize);
  }

  add(span: ReadableSpan): void {
    if (this.waiting.push(span) >= this.size) return this.sendWaiting();
    if (this.isTimerSet) return;
    this.isTimerSet = true;
    asOwnWork(() =>
      after(MAX_WAIT_MS, () => {
        this.isTimerSet = false;
        this.sendWaiting();
      }),
    );
  }

  /** The same pipeline, which gets the waiting spans before it is flushed, emptied or closed. */
  before(pipeline: Pipeline): Pipeline {
    return {
      flush: (isLastChance) => (this.sendWaiting(), pipeline.flush(isLastChance)),
      takeUnsent: () => (this.sendWaiting(), pipeline.takeUnsent?.() ?? []),
      awaitsAnswer: () => pipeline.awaitsAnswer?.() ?? false,
      close: () => (this.sendWaiting(), pipeline.close()),
    };
  }

  private sendWaiting(): void {
    const spans = this.waiting;
    this.waiting = [];
    for (const span of spans) this.send(span);
  }
}
