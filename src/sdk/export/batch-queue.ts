import { countDropped, type Signal } from '../../metrics/dropped.js';
import { warnOnce } from '../../shared/warn.js';
import type { LastRequest } from '../otlp/send-once.js';
import { after, type Cancel } from '../background/real-timers.js';
import type { Pipeline } from './pipeline.js';
import { asOwnWork } from '../background/own-work.js';

/** Beside its limit on items, a queue holds at most this many bytes, and so many more for each place in it. */
const BASE_BYTES = 64 * 1024 * 1024;
const BYTES_A_PLACE = 1024;

export interface QueueLimits {
  maxQueueSize: number;
  maxBatchSize: number;
  batchDelay: number;
}

/** Where a queue's batches go. */
export interface Destination<Item> {
  /** How many batches it takes at a time. */
  readonly concurrency: number;
  readonly maxBatchBytes: number;
  sizeOf(item: Item): number;
  /** Never rejects. */
  export(items: Item[]): Promise<void>;
  /** The requests for these batches and for those that it has not got rid of. Absent if it needs the event loop. */
  lastRequests?(waiting: Item[][]): LastRequest[];
  awaitsAnswer?(): boolean;
  retryNow?(isLastChance: boolean): void;
  /** `unsent` is the number of items that never had their turn. */
  close(unsent: number): void;
}

interface Batch<Item> {
  items: Item[];
  bytes: number;
  /** The `flush()` calls that wait for this batch. */
  waiters: (() => void)[];
}

const emptyBatch = <Item>(): Batch<Item> => ({ items: [], bytes: 0, waiters: [] });

/** Holds at most `maxQueueSize` items, those being sent included, and counts the ones that it has to turn away. */
export class BatchQueue<Item> implements Pipeline {
  readonly takeUnsent: Pipeline['takeUnsent'];
  private readonly signal: Signal;
  private readonly limits: QueueLimits;
  private readonly destination: Destination<Item>;
  private filling = emptyBatch<Item>();
  private readonly waiting: Batch<Item>[] = [];
  private readonly sending = new Set<Batch<Item>>();
  private size = 0;
  private bytes = 0;
  private cancelDelay: Cancel | undefined;
  private isPumpDue = false;
  private closed = false;

  constructor(signal: Signal, limits: QueueLimits, destination: Destination<Item>) {
    this.signal = signal;
    this.limits = { ...limits, maxBatchSize: Math.min(limits.maxBatchSize, limits.maxQueueSize) };
    this.destination = destination;
    if (destination.lastRequests) this.takeUnsent = () => destination.lastRequests?.(this.takeWaiting()) ?? [];
  }

  /** Whether an item can be added. If not, it counts as dropped, so a caller may ask before it makes the item. */
  admits(): boolean {
    const { maxQueueSize } = this.limits;
    if (this.closed) return false;
    if (this.size < maxQueueSize && this.bytes < BASE_BYTES + BYTES_A_PLACE * maxQueueSize) return true;
    countDropped(this.signal, 'queue_full', 1);
    warnOnce(
      `the export queue for ${this.signal} is full at ${this.size}; further ones are dropped and counted.`,
      `queue ${this.signal}`,
    );
    return false;
  }

  /** For an item that `admits()` has allowed. Undefined stands for one that could not be made. */
  add(item: Item | undefined): void {
    if (item === undefined) return;
    const { maxBatchSize, batchDelay } = this.limits;
    const bytes = this.destination.sizeOf(item);
    if (this.filling.bytes + bytes > this.destination.maxBatchBytes) this.seal();
    this.size++;
    this.bytes += bytes;
    this.filling.bytes += bytes;
    if (this.filling.items.push(item) >= maxBatchSize) this.seal();
    else this.cancelDelay ??= asOwnWork(() => after(batchDelay, () => this.seal()));
  }

  async flush(isLastChance = false): Promise<void> {
    this.seal();
    this.destination.retryNow?.(isLastChance);
    await Promise.all(
      [...this.waiting, ...this.sending].map(({ waiters }) => new Promise<void>((done) => waiters.push(done))),
    );
  }

  awaitsAnswer(): boolean {
    return this.destination.awaitsAnswer?.() ?? false;
  }

  reportUnsent(): void {
    if (this.takeUnsent !== undefined || this.size === 0) return;
    warnOnce(
      `the process is exiting with ${this.size} unsent ${this.signal} items, since an exporter that is not spanlight's ` +
        'needs the event loop. Await telemetry.shutdown() before process.exit().',
    );
  }

  close(): void {
    const unsent = this.takeWaiting().flat().length;
    this.closed = true;
    this.destination.close(unsent);
  }

  private takeWaiting(): Item[][] {
    this.seal();
    return this.waiting.splice(0).map((batch) => {
      const items = [...batch.items];
      this.settle(batch);
      return items;
    });
  }

  private seal(): void {
    this.cancelDelay?.();
    this.cancelDelay = undefined;
    if (this.filling.items.length === 0) return;
    this.waiting.push(this.filling);
    this.filling = emptyBatch();
    if (this.isPumpDue) return;
    // Sending waits for a later turn of the loop, out of the way of the call that happened to fill the batch.
    this.isPumpDue = true;
    asOwnWork(() => after(1, () => this.pump()));
  }

  private pump(): void {
    this.isPumpDue = false;
    while (this.sending.size < this.destination.concurrency) {
      const batch = this.waiting.shift();
      if (batch === undefined) return;
      this.sending.add(batch);
      void this.destination.export(batch.items).then(() => {
        this.sending.delete(batch);
        this.settle(batch);
        this.pump();
      });
    }
  }

  private settle(batch: Batch<Item>): void {
    this.size -= batch.items.length;
    this.bytes -= batch.bytes;
    // What is left of a request refers to the list until a full collection, and would have every item promoted.
    batch.items.length = 0;
    for (const done of batch.waiters) done();
  }
}
