import type { Resource } from '@opentelemetry/resources';
import { countDropped, type DropReason } from '../../metrics/dropped.js';
import { asBuffer } from '../../shared/data/bytes.js';
import { errorMessage } from '../../shared/error-details.js';
import { warnOnce } from '../../shared/warn.js';
import { encodeItem, encodeRequest, ITEM_OVERHEAD, type EncodedItem, type Scope } from '../encoding/request.js';
import type { Values } from '../encoding/write-message.js';
import type { Encoding } from '../encoding/writer.js';
import type { Destination } from '../export/batch-queue.js';
import type { Settings } from '../config/settings.js';
import { dynamicHeaders } from './dynamic-headers.js';
import { warnOfFailure } from './failure.js';
import { partialSuccessIn } from './read-reply.js';
import type { LastRequest } from './send-once.js';
import { Sender, type Progress, type SendOptions } from './sender.js';
import { resolveTarget, type ExportTarget } from './target.js';
import type { Reply } from './transport.js';

/** Outlasts a collector's restart, yet frees the queue of a batch that can never be delivered. */
const PATIENCE_MS = 300_000;
/** The lengths to which the text of an item is cut, one after the other, until the item fits into a request. */
const CUTS = [65_536, 4096, 256];
/** The share of a request that is kept for the resource and the scopes, so that few requests have to be split. */
const ENVELOPE_SHARE = 0.1;
/** A 413 lowers the size of later requests, but not below this. */
const MIN_REQUEST_BYTES = 16_384;

export interface Item extends EncodedItem {
  /** The same data as two items, if it can be divided. */
  halves?: (() => Item[]) | undefined;
  /** Called if the item has certainly not arrived. */
  onLost?: (() => void) | undefined;
}

/** The items of one request. */
interface Delivery extends Progress {
  items: Item[];
  encoding: Encoding;
}

/** Encodes and sends one signal, adapts to what the receiver accepts, and counts what does not arrive. */
export class OtlpExporter implements Destination<Item> {
  /** Lets a distant collector keep up: one request at a time would cap the rate at a batch for each round trip. */
  readonly concurrency = 4;
  private readonly target: ExportTarget;
  private readonly resource: Resource;
  private readonly sender: Sender;
  private readonly headers: SendOptions['headers'];
  private readonly pending = new Set<Delivery>();
  private encoding: Encoding;
  private maxRequestBytes: number;
  private hasAccepted = false;

  constructor(settings: Settings, signal: ExportTarget['signal'], resource: Resource) {
    this.target = resolveTarget(settings, signal);
    this.resource = resource;
    this.sender = new Sender(this.target);
    this.headers = settings.headersFunction && dynamicHeaders(this.target, settings.headersFunction);
    this.encoding = this.target.protocol === 'http/json' ? 'json' : 'protobuf';
    this.maxRequestBytes = settings.config.maxRequestBytes;
  }

  get maxBatchBytes(): number {
    return this.maxRequestBytes * (1 - ENVELOPE_SHARE);
  }

  sizeOf({ bytes }: Item): number {
    return bytes.length + ITEM_OVERHEAD;
  }

  /** An item of any size. */
  encode(scope: Scope, values: Values, maxText?: number): Item {
    const { encoding } = this;
    return { scope, encoding, bytes: encodeItem(this.target.signal, encoding, values, maxText) };
  }

  /** An item that fits into a request, with its text cut if need be. Undefined, and counted, if there is none. */
  encodeToFit(scope: Scope, values: Values): Item | undefined {
    const { signal } = this.target;
    try {
      let item = this.encode(scope, values);
      if (this.sizeOf(item) <= this.maxBatchBytes) return item;
      const fits = CUTS.some(
        (maxText) => this.sizeOf((item = this.encode(scope, values, maxText))) <= this.maxBatchBytes,
      );
      countDropped(signal, fits ? 'truncated' : 'too_large', 1);
      warnOnce(
        `an item of the ${signal} is larger than a request may be, so it is cut or left out. See maxRequestBytes.`,
      );
      return fits ? item : undefined;
    } catch (error) {
      countDropped(signal, 'export_failed', 1);
      warnOnce(`an item of the ${signal} could not be encoded: ${errorMessage(error)}`, `encoding ${signal}`);
      return undefined;
    }
  }

  /** Resolves when the items have been sent, given up on or taken over. Never rejects. */
  async export(items: Item[]): Promise<void> {
    const { target, resource, headers, pending } = this;
    const deliveries = [this.deliveryOf(items)];
    pending.add(deliveries[0] as Delivery);
    if (resource.asyncAttributesPending) await resource.waitForAsyncAttributes?.().catch(() => undefined);
    for (let delivery = deliveries.shift(); delivery !== undefined; delivery = deliveries.shift()) {
      const body = this.bodyOf(delivery);
      const reply =
        body &&
        (await this.sender.send(body, {
          retry: true,
          progress: delivery,
          encoding: delivery.encoding,
          headers,
          // The next export of metrics makes up for a lost one.
          patience: target.signal === 'metrics' ? 0 : PATIENCE_MS,
          onFailure: (why) => warnOfFailure(target, why),
        }));
      if (!pending.delete(delivery)) continue;
      const following = reply ? this.settle(delivery, reply, body.length) : this.split(delivery);
      for (const each of following) pending.add(each);
      deliveries.unshift(...following);
    }
  }

  /** Whether the receiver has a request that it has not answered. */
  awaitsAnswer(): boolean {
    return [...this.pending].some(({ written }) => written);
  }

  /** Stops the attempts at whatever the receiver does not have, and returns those items. */
  takeOver(): { items: Item[]; isInDoubt?: boolean }[] {
    const unwritten = [...this.pending].filter(({ written }) => !written);
    for (const delivery of unwritten) {
      delivery.isHandedOver = true;
      this.pending.delete(delivery);
    }
    return unwritten;
  }

  lastRequests(waiting: Item[][]): LastRequest[] {
    const batches = [...this.takeOver().map(({ items }) => [...items]), ...waiting];
    return batches.flatMap((items) => this.asLastRequests(this.deliveryOf(items)));
  }

  retryNow(isLastChance: boolean): void {
    this.sender.retryNow(isLastChance);
  }

  close(unsent = 0): void {
    if (unsent > 0) warnOfFailure(this.target, `${unsent} were still waiting when shutdownTimeout was up`);
    this.sender.close();
  }

  private deliveryOf(items: Item[], encoding = this.encoding): Delivery {
    return { items, encoding, written: false };
  }

  /** Undefined if the request is too large and can be split. */
  private bodyOf({ items, encoding }: Delivery): Buffer | undefined {
    const canSplit = items.length > 1 || items[0]?.halves !== undefined;
    if (canSplit && items.reduce((sum, item) => sum + this.sizeOf(item), 0) > this.maxRequestBytes) return undefined;
    const body = encodeRequest(this.target.signal, encoding, this.resource, items);
    return canSplit && body.length > this.maxRequestBytes ? undefined : body;
  }

  private asLastRequests(delivery: Delivery): LastRequest[] {
    const { target, headers } = this;
    const all = (deliveries: Delivery[]): LastRequest[] => deliveries.flatMap((each) => this.asLastRequests(each));
    const body = this.bodyOf(delivery);
    if (body === undefined) return all(this.split(delivery));
    const settle = (reply: Reply): LastRequest[] => all(this.settle(delivery, reply, body.length));
    return [{ target, headers, body, settle, encoding: delivery.encoding, written: false }];
  }

  /** The two halves of a request. Empty if it is one item that cannot be divided. */
  private split({ items, encoding }: Delivery): Delivery[] {
    const parts = items.length === 1 ? (items[0]?.halves?.() ?? []) : items;
    const middle = parts.length >> 1;
    // The parts of a metric are encoded anew, perhaps as protobuf by now.
    const current = this.encoding === 'protobuf' ? this.encoding : encoding;
    return [parts.slice(0, middle), parts.slice(middle)].flatMap((half) =>
      half.length > 0 ? this.deliveryOf(half, current) : [],
    );
  }

  /** Acts on the final answer to a request of `size` bytes, and returns the requests that must follow. */
  private settle(delivery: Delivery, reply: Reply, size: number): Delivery[] {
    const { target } = this;
    if (reply.ok) {
      this.hasAccepted = true;
      if (delivery.encoding === 'protobuf') this.encoding = 'protobuf';
      const { rejected, reason } = partialSuccessIn(asBuffer(reply.body));
      if (rejected > 0) countDropped(target.signal, 'rejected', rejected);
      if (rejected > 0) warnOfFailure(target, 'the collector rejected some of them', reason);
      return [];
    }
    const refusesJson =
      reply.status === 415 || (reply.status === 400 && (!this.hasAccepted || this.encoding !== 'json'));
    if (refusesJson && delivery.encoding === 'json' && target.mayUseProtobuf)
      return [this.deliveryOf(delivery.items, 'protobuf')];

    const halves = reply.status === 413 ? this.split(delivery) : [];
    if (halves.length > 0) {
      this.maxRequestBytes = Math.min(this.maxRequestBytes, Math.max(MIN_REQUEST_BYTES, size / 2));
      return halves;
    }
    this.countLoss(delivery, reply.status === 413 ? 'too_large' : 'export_failed');
    warnOfFailure(target, reply.cause, reply.reason);
    return [];
  }

  private countLoss({ items, isInDoubt }: Delivery, reason: DropReason): void {
    const { signal } = this.target;
    countDropped(signal, reason, signal === 'metrics' ? 1 : items.length);
    // What may have arrived is not sent again, or a slow collector would count it with every push.
    if (!isInDoubt && reason !== 'too_large') for (const item of items) item.onLost?.();
  }
}
