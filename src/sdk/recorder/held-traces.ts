// The spans of traces that were not sampled, within a window of time and a number of bytes.
import type { Context } from '@opentelemetry/api';
import { catalog } from '../../metrics/catalog.js';
import { metric } from '../../metrics/registry.js';
import type { NumberSeries } from '../../metrics/series.js';
import { performance } from '../../shared/runtime/builtins.js';
import { roughSize } from '../../shared/data/rough-size.js';
import type { SdkSpan } from '../spans/lean-span.js';

/** What a trace, a span without its attributes, and a span that is still open take, in round figures. A drill checks the sum. */
const [TRACE_BYTES, SPAN_BYTES, OPEN_SPAN_BYTES] = [500, 400, 1000];
/** A span with events or links has a second one inside, which keeps them. */
const STORE_BYTES = 1000;
/** Traces are pushed out in batches, down to this share of the limit, because finding the oldest in a Map is slow. */
const AFTER_PUSHING_OUT = 0.9;

export type Outcome = 'kept' | 'shared' | 'refused' | 'pushed_out' | 'expired';

export interface RunningEntry {
  /** On the `performance.now()` clock. */
  startedAt: number;
  parent: Context;
}

export interface HeldTrace {
  readonly id: string;
  readonly ended: SdkSpan[];
  /** The spans that are running, oldest first. Each that is an entry has a value, until it has been found slow. */
  open: Map<SdkSpan, RunningEntry | undefined> | undefined;
  bytes: number;
  lastEndedAt: number;
  /** Whether the rate limit has refused to keep it. Another process may still announce it. */
  wasRefused: boolean;
  /** Whether this is the rest of a trace that was pushed out while it ran, and was counted then. */
  readonly isRemainder: boolean;
}

function sizeOf({ name, attributes, events, links, status }: SdkSpan): number {
  const plain = SPAN_BYTES + 2 * name.length + roughSize(attributes);
  if (events.length + links.length + status.code === 0) return plain;
  const linked = links.reduce((sum, link) => sum + SPAN_BYTES + roughSize(link.attributes), 0);
  return plain + STORE_BYTES + roughSize(events) + roughSize(status) + linked;
}

const counters: Partial<Record<Outcome, NumberSeries>> = {};
const seriesOf = (outcome: Outcome): NumberSeries =>
  (counters[outcome] ??= metric(catalog.recorderTraces).series({ outcome }));

export class HeldTraces {
  readonly byId = new Map<string, HeldTrace>();
  bytes = 0;
  private readonly maxBytes: number;
  private readonly window: number;

  constructor(maxBytes: number, window: number) {
    this.maxBytes = maxBytes;
    this.window = window;
  }

  add(id: string, isRemainder: boolean): HeldTrace {
    const trace = { id, ended: [], open: undefined, bytes: 0, lastEndedAt: 0, wasRefused: false, isRemainder };
    this.byId.set(id, trace);
    this.grow(trace, TRACE_BYTES);
    return trace;
  }

  addOpen(trace: HeldTrace, span: SdkSpan, entry: RunningEntry | undefined): void {
    (trace.open ??= new Map()).set(span, entry);
    this.grow(trace, OPEN_SPAN_BYTES);
  }

  addEnded(trace: HeldTrace, span: SdkSpan): void {
    if (trace.open?.delete(span)) this.grow(trace, -OPEN_SPAN_BYTES);
    trace.ended.push(span);
    this.grow(trace, sizeOf(span));
    if (trace.open?.size) return;
    trace.open = undefined;
    trace.lastEndedAt = performance.now();
  }

  /** Each trace leaves through here, and so is counted once. */
  remove(trace: HeldTrace, outcome: Outcome): void {
    this.byId.delete(trace.id);
    this.bytes -= trace.bytes;
    if (trace.isRemainder) return;
    const isLost = outcome === 'expired' || outcome === 'pushed_out';
    seriesOf(isLost && trace.wasRefused ? 'refused' : outcome).add(1);
  }

  /** Finished traces go first, unless the running ones take more than half of the room. */
  pushOutIfFull(): void {
    if (this.bytes <= this.maxBytes) return;
    let running = 0;
    for (const { open, bytes } of this.byId.values()) if (open) running += bytes;
    for (const trace of this.byId.values()) {
      if (this.bytes <= this.maxBytes * AFTER_PUSHING_OUT) return;
      if (trace.open && running <= this.maxBytes / 2) continue;
      if (trace.open) running -= trace.bytes;
      this.remove(trace, 'pushed_out');
    }
  }

  /** Removes the traces whose window has closed by `now`. */
  expire(now: number): void {
    for (const trace of this.byId.values())
      if (trace.open === undefined && now - trace.lastEndedAt > this.window) this.remove(trace, 'expired');
  }

  private grow(trace: HeldTrace, bytes: number): void {
    trace.bytes += bytes;
    this.bytes += bytes;
  }
}
