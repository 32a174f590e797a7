import { LRUCache } from 'lru-cache';
import { selects, type Selectable, type Selector } from '../selector.js';
import type { Eviction } from '../settings.js';
import type { CacheTelemetry } from '../telemetry.js';

export interface Row extends Selectable {
  readonly bytes: number;
  /** When it is of no more use, even as a stale value. */
  readonly staleUntil: number;
  uses: number;
}

export type RemovalReason = 'evicted' | 'expired' | 'invalidated' | 'replaced';

interface Limits {
  maxEntries: number;
  maxBytes?: number;
  eviction: Eviction;
}

const LFU_SAMPLE = 16;

/** A table that has been collected no longer counts towards the gauges. */
const collected = new FinalizationRegistry<{ usage: { entries: number; bytes: number }; telemetry: CacheTelemetry }>(
  ({ usage, telemetry }) => telemetry.resized(-usage.entries, -usage.bytes),
);

/** Rows in memory, bounded by their number and bytes. */
export class Table<R extends Row> {
  readonly usage = { entries: 0, bytes: 0 };
  // Its own bounds are not used: `max` allocates in advance, and it would always evict by recency.
  private readonly rows = new LRUCache<string, R>({ maxSize: Number.MAX_SAFE_INTEGER, sizeCalculation: () => 1 });
  private readonly limits: Limits;
  private readonly isByRecency: boolean;
  private readonly telemetry: CacheTelemetry;
  private readonly onRemove: ((row: R, reason: RemovalReason) => void) | undefined;

  constructor(limits: Limits, telemetry: CacheTelemetry, onRemove?: (row: R, reason: RemovalReason) => void) {
    this.limits = limits;
    this.isByRecency = limits.eviction === 'lru';
    this.telemetry = telemetry;
    this.onRemove = onRemove;
    collected.register(this, { usage: this.usage, telemetry });
  }

  /** Counts as a use. */
  get(id: string): R | undefined {
    const row = this.isByRecency ? this.rows.get(id) : this.rows.peek(id);
    if (row !== undefined) row.uses++;
    return row;
  }

  /** The row, unless it is of no more use. */
  peek(id: string): R | undefined {
    const row = this.rows.peek(id);
    if (row === undefined || row.staleUntil > Date.now()) return row;
    this.remove(row, 'expired');
    return undefined;
  }

  /** False when the row is too large for the table. */
  set(row: R): boolean {
    const { maxEntries, maxBytes = Infinity } = this.limits;
    const earlier = this.rows.peek(row.id);
    row.uses = earlier?.uses ?? 0;
    if (earlier) this.remove(earlier, 'replaced');
    if (maxEntries === 0 || row.bytes > maxBytes) return false;
    while (this.usage.entries >= maxEntries || this.usage.bytes + row.bytes > maxBytes) this.makeRoom();
    this.rows.set(row.id, row);
    this.resize(1, row.bytes);
    return true;
  }

  delete(selector: Selector): void {
    const rows = selector.kind === 'key' ? [this.rows.peek(selector.id)] : this.all().filter(selects(selector));
    for (const row of rows) if (row) this.remove(row, 'invalidated');
  }

  all(): R[] {
    return [...this.rows.values()];
  }

  remove(row: R, reason: RemovalReason): void {
    if (this.rows.peek(row.id) !== row) return;
    this.rows.delete(row.id);
    this.resize(-1, -row.bytes);
    this.onRemove?.(row, reason);
  }

  private makeRoom(): void {
    const now = Date.now();
    const oldest: R[] = [];
    const sample = this.limits.eviction === 'lfu' ? LFU_SAMPLE : 1;
    for (const row of this.rows.rvalues()) if (oldest.push(row as R) === sample) break;
    const worth = (row: R): number => (row.staleUntil > now ? row.uses : -1);
    const victim = oldest.reduce((least, row) => (worth(row) < worth(least) ? row : least));
    // Rows that are in use move to the back, or they would soon be all that a sample finds.
    for (const row of oldest) if (worth(row) > 0) this.rows.get(row.id);
    if (victim.staleUntil > now) this.telemetry.madeRoom(victim.id);
    this.remove(victim, victim.staleUntil > now ? 'evicted' : 'expired');
  }

  private resize(entries: number, bytes: number): void {
    this.usage.entries += entries;
    this.usage.bytes += bytes;
    this.telemetry.resized(entries, bytes);
  }
}
