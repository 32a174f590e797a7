// Tells the other processes which traces this one has kept, and hears which they have. A message is
// `{"v":1,"ids":["<32 hex digits>"]}`, on the channel `keeps`.
import { BackendFinder } from '../../backends/choice.js';
import type { MessageBus } from '../../backends/contracts.js';
import { catalog } from '../../metrics/catalog.js';
import { metric } from '../../metrics/registry.js';
import { errorMessage } from '../../shared/error-details.js';
import { warnOnce } from '../../shared/warn.js';
import { asOwnWork } from '../background/own-work.js';
import { after, repeat, type Cancel } from '../background/real-timers.js';
import { currentSecond, positionOf } from '../spans/trace-limit.js';

const CHANNEL = 'keeps';
const VERSION = 1;
const TRACE_ID = /^[\da-f]{32}$/;
const MAX_IDS = 256;
const MAX_MESSAGE = 16_384;
const BATCH_MS = 100;
const PUBLISH_TIMEOUT_MS = 1000;
/** How often the default backend is looked up, since the application may set it at any time. */
const LOOKUP_MS = 250;

/** Anything but a message of this version gives no ids. */
export function idsIn(text: string): string[] {
  try {
    const { v, ids } = JSON.parse(text.length <= MAX_MESSAGE ? text : '{}') as { v: unknown; ids: unknown[] };
    return v === VERSION ? ids.filter((id): id is string => typeof id === 'string' && TRACE_ID.test(id)) : [];
  } catch {
    return [];
  }
}

/**
 * Every process hears every announcement, so the traffic grows with the square of their number. Each therefore counts
 * what it hears, and announces a smaller share of its traces while all of them together announce too many.
 */
export class FleetBudget {
  private readonly perSecond: number;
  private readonly now: () => number;
  private second: number;
  private heard = 0;
  private share = 1;

  constructor(perSecond: number, now: () => number = currentSecond) {
    this.perSecond = perSecond;
    this.now = now;
    this.second = now();
  }

  hear(count: number): void {
    this.roll();
    this.heard += count;
  }

  /** A trace with a new cause is not subject to the share. Nothing passes once twice the budget has been heard. */
  allows(traceId: string, isNews: boolean): boolean {
    this.roll();
    return this.heard < 2 * this.perSecond && (isNews || positionOf(traceId) < this.share);
  }

  private roll(): void {
    const second = this.now();
    if (second === this.second) return;
    const idleSeconds = second - this.second - 1;
    const change = Math.min(2, this.perSecond / this.heard) * 2 ** idleSeconds;
    this.share = Math.min(1, Math.max(2 ** -20, this.share * change));
    this.heard = 0;
    this.second = second;
  }
}

const count = (outcome: 'sent' | 'throttled' | 'failed', amount: number): void =>
  metric(catalog.recorderAnnouncements).series({ outcome }).add(amount);

export class Announcements {
  private readonly finder = new BackendFinder(undefined);
  private readonly budget: FleetBudget;
  private readonly onAnnounced: (traceId: string) => void;
  private readonly stopLooking: Cancel;
  private readonly waiting: string[] = [];
  private joined: { bus: MessageBus | undefined; leave?: (() => void) | undefined } = { bus: undefined };
  private cancelPause: Cancel | undefined;
  private sending: Promise<unknown> = Promise.resolve();

  constructor(fleetPerSecond: number, onAnnounced: (traceId: string) => void) {
    this.budget = new FleetBudget(fleetPerSecond);
    this.onAnnounced = onAnnounced;
    this.stopLooking = asOwnWork(() => repeat(LOOKUP_MS, () => this.join()));
    asOwnWork(() => this.join());
  }

  /** The first id is sent at once, and those that follow it closely in one batch. */
  announce(traceId: string, isNews: boolean): void {
    if (!this.budget.allows(traceId, isNews) || this.waiting.length >= MAX_IDS) return count('throttled', 1);
    this.waiting.push(traceId);
    if (this.cancelPause === undefined) asOwnWork(() => this.publish());
  }

  /** Never rejects. */
  async flush(): Promise<void> {
    asOwnWork(() => this.publish());
    await this.sending;
  }

  close(): void {
    this.stopLooking();
    this.cancelPause?.();
    this.joined.leave?.();
  }

  private publish(): void {
    this.cancelPause?.();
    this.cancelPause = undefined;
    const ids = this.waiting.splice(0);
    if (ids.length === 0) return;
    this.cancelPause = after(BATCH_MS, () => this.publish());
    this.sending = this.send(ids).then(
      () => count('sent', ids.length),
      (error: unknown) => {
        count('failed', ids.length);
        warnOnce(
          `kept traces could not be announced, so they may lack other services' spans: ${errorMessage(error)}`,
          'announce',
        );
      },
    );
  }

  private async send(ids: string[]): Promise<void> {
    const bus = this.findBus();
    if (bus === undefined) throw new Error('shareKeeps needs Redis. Set REDIS_URL, or call setDefaultBackend().');
    await bus.publish(CHANNEL, JSON.stringify({ v: VERSION, ids }), PUBLISH_TIMEOUT_MS);
  }

  private findBus(): MessageBus | undefined {
    return this.finder.findChosen()?.messages;
  }

  private join(): void {
    try {
      const bus = this.findBus();
      if (bus === this.joined.bus) return;
      this.joined.leave?.();
      this.joined = { bus, leave: bus?.subscribe(CHANNEL, { message: (text) => this.hear(text), listening() {} }) };
    } catch {
      // The application may register its backend later. If it does not, the first announcement says so.
    }
  }

  private hear(text: string): void {
    const ids = idsIn(text);
    this.budget.hear(ids.length);
    for (const id of ids) this.onAnnounced(id);
  }
}
