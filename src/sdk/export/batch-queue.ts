import { applyUntraced } from '../../context/untraced.js';
import { countDropped, type Signal } from '../../metrics/dropped.js';
import { warnOnce } from '../../shared/warn.js';
import type { OtlpExporter } from '../otlp/exporter.js';
import type { LastRequest } from '../otlp/send-once.js';
import type { Progress } from '../otlp/sender.js';
import { after, type Cancel } from '../real-timers.js';
import type { Pipeline } from './pipeline.js';

/** Lets a distant collector keep up: one request at a time would cap the rate at a batch for each round trip. */
const MAX_CONCURRENT_EXPORTS = 4;

export interface QueueLimits {
  maxQueueSize: number;
  maxBatchSize: number;
  batchDelay: number;
}

interface Batch<Item> extends Progress {
  items: Item[];
  /** The `flush()` calls that wait for this batch. */
  waiters: (() => void)[];
}

/** Holds at most `maxQueueSize` items, those being sent included, and counts the ones that it has to turn away. */
export class BatchQueue<Item> implements Pipeline {
  private readonly signal: Signal;
  private readonly limits: QueueLimits;
  private readonly exporter: OtlpExporter<Item[]>;
  private filling: Item[] = [];
  private readonly waiting: Batch<Item>[] = [];
  private readonly sending = new Set<Batch<Item>>();
  private size = 0;
  private cancelDelay: Cancel | undefined;
  private isPumpDue = false;
  private closed = false;

  constructor(signal: Signal, limits: QueueLimits, exporter: OtlpExporter<Item[]>) {
    this.signal = signal;
    this.limits = { ...limits, maxBatchSize: Math.min(limits.maxBatchSize, limits.maxQueueSize) };
    this.exporter = exporter;
  }

  /** Whether an item can be added. If not, it counts as dropped, so a caller may ask before it makes the item. */
  admits(): boolean {
    const { maxQueueSize } = this.limits;
    if (this.closed) return false;
    if (this.size < maxQueueSize) return true;
    countDropped(this.signal, 'queue_full', 1);
    warnOnce(`the export queue for ${this.signal} is full at ${maxQueueSize}; further ones are dropped and counted.`);
    return false;
  }

  add(item: Item): void {
    const { maxBatchSize, batchDelay } = this.limits;
    if (!this.admits()) return;
    this.size++;
    if (this.filling.push(item) >= maxBatchSize) this.seal();
    else this.cancelDelay ??= applyUntraced(() => after(batchDelay, () => this.seal()));
  }

  async flush(isLastChance = false): Promise<void> {
    this.seal();
    this.exporter.hurry(isLastChance);
    await Promise.all(
      [...this.waiting, ...this.sending].map(({ waiters }) => new Promise<void>((done) => waiters.push(done))),
    );
  }

  takeUnsent(hasTime: () => boolean): LastRequest[] {
    this.seal();
    const taken = this.waiting.splice(0);
    const unwritten = [...this.sending].filter((batch) => !batch.written && !batch.isHandedOver);
    const payloads = [...unwritten, ...taken].map(({ items }) => [...items]);
    for (const batch of taken) this.settle(batch);
    for (const batch of unwritten) batch.isHandedOver = true;
    return this.exporter.lastRequests(payloads, hasTime);
  }

  close(): void {
    this.seal();
    this.closed = true;
    this.exporter.close(this.waiting.reduce((sum, { items }) => sum + items.length, 0));
    for (const batch of this.waiting.splice(0)) this.settle(batch);
  }

  private seal(): void {
    this.cancelDelay?.();
    this.cancelDelay = undefined;
    if (this.filling.length === 0) return;
    this.waiting.push({ items: this.filling, written: false, waiters: [] });
    this.filling = [];
    if (this.isPumpDue) return;
    // Encoding waits for a later turn of the loop, out of the way of the call that happened to fill the batch.
    this.isPumpDue = true;
    applyUntraced(() => after(1, () => this.pump()));
  }

  private pump(): void {
    this.isPumpDue = false;
    while (this.sending.size < MAX_CONCURRENT_EXPORTS) {
      const batch = this.waiting.shift();
      if (batch === undefined) return;
      this.sending.add(batch);
      void this.exporter.export(batch.items, batch.items.length, batch).then(() => {
        this.sending.delete(batch);
        this.settle(batch);
        this.pump();
      });
    }
  }

  private settle(batch: Batch<Item>): void {
    this.size -= batch.items.length;
    // What is left of a request refers to the list until a full collection, and would have every item promoted.
    batch.items.length = 0;
    for (const done of batch.waiters) done();
  }
}
