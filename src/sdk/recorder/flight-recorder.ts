// Records the traces that were not sampled, and exports one after all when something in it goes wrong. To keep a trace is
// to mark its spans as sampled, so its later spans, its exemplars and the services that it calls from then on follow.
import { SpanKind, SpanStatusCode, TraceFlags, type Context } from '@opentelemetry/api';
import { KEEP_REASON, type TraceKeeper } from '../../context/keep.js';
import { grpcNotesIn } from '../../http/grpc-call.js';
import { notesIn } from '../../http/notes.js';
import { catalog } from '../../metrics/catalog.js';
import { metric } from '../../metrics/registry.js';
import { performance } from '../../shared/runtime/builtins.js';
import { toMilliseconds } from '../../shared/data/hr-time.js';
import { cut } from '../../shared/data/text.js';
import type { TelemetryConfig } from '../config/options.js';
import { asOwnWork } from '../background/own-work.js';
import { repeat, type Cancel } from '../background/real-timers.js';
import type { SdkSpan } from '../spans/lean-span.js';
import { TraceLimit } from '../spans/trace-limit.js';
import { HeldTraces, type HeldTrace, type RunningEntry } from './held-traces.js';

export const DEFAULT_KEEPS_PER_SECOND = 100;
/** The ids of kept traces that are remembered for a window, for the sake of an entry that starts later. */
const MAX_KEPT_IDS = 10_000;
const MAX_CAUSE = 300;
const [SHORTEST_SWEEP_MS, LONGEST_SWEEP_MS] = [25, 1000];

const isEntry = ({ parentSpanContext: parent }: SdkSpan): boolean => parent === undefined || parent.isRemote === true;

const isStream = (entry: RunningEntry | undefined): boolean =>
  entry !== undefined && Boolean(notesIn(entry.parent)?.isStream?.() ?? grpcNotesIn(entry.parent)?.isStream);

/** The conventions mark a client's span as failed for a 4xx too, which is often just an answer. */
const hasFailed = ({ status, kind, attributes }: SdkSpan): boolean =>
  status.code === SpanStatusCode.ERROR &&
  !(kind === SpanKind.CLIENT && Number(attributes['http.response.status_code']) < 500);

/** The place of the throw tells errors apart better than their messages, which have ids in them. */
function causeOf({ name, attributes, events }: SdkSpan): string {
  const stack = events.findLast((each) => each.name === 'exception')?.attributes?.['exception.stacktrace'];
  return `${name} ${String(attributes['error.type'])} ${/\n +at (.*)/.exec(String(stack))?.[1] ?? ''}`;
}

function markKept(span: SdkSpan, reason: string): void {
  span.spanContext().traceFlags |= TraceFlags.SAMPLED;
  if (isEntry(span)) span.attributes[KEEP_REASON] = reason;
}

export class FlightRecorder implements TraceKeeper {
  readonly keepsErrors: boolean;
  /** Told of each trace that this process decides to keep, and whether its cause is a new one. */
  onKeep: ((traceId: string, isNews: boolean) => void) | undefined;
  private readonly slowerThan: number;
  private readonly window: number;
  private readonly traces: HeldTraces;
  private readonly limit: TraceLimit;
  private readonly kept = new Map<string, { reason: string; at: number }>();
  private readonly send: (span: SdkSpan) => void;
  private readonly stopSweeping: Cancel;
  private readonly size = metric(catalog.recorderSize).series();

  constructor(config: TelemetryConfig, send: (span: SdkSpan) => void) {
    this.keepsErrors = config.keepErrors;
    this.slowerThan = config.keepSlowerThan ?? Infinity;
    this.window = config.keepWindow;
    this.traces = new HeldTraces(config.keepMaxBytes, config.keepWindow);
    this.limit = new TraceLimit(config.maxTracesPerSecond ?? DEFAULT_KEEPS_PER_SECOND);
    this.send = send;
    const interval = Math.max(SHORTEST_SWEEP_MS, Math.min(this.slowerThan / 4, this.window / 4, LONGEST_SWEEP_MS));
    this.stopSweeping = asOwnWork(() => repeat(interval, () => this.sweep()));
  }

  /** Takes a span that has started and is not sampled. */
  started(span: SdkSpan, parent: Context): void {
    const trace = this.traceUnlessKept(span);
    if (trace === undefined) return;
    this.traces.addOpen(trace, span, isEntry(span) ? { startedAt: performance.now(), parent } : undefined);
    this.traces.pushOutIfFull();
  }

  /** Takes a span that has ended and is not sampled. */
  ended(span: SdkSpan): void {
    const trace = this.traceUnlessKept(span);
    if (trace === undefined) return this.send(span);
    const entry = trace.open?.get(span);
    this.traces.addEnded(trace, span);
    if (this.keepsErrors && hasFailed(span)) this.keep(trace.id, 'error', causeOf(span));
    else if (entry && toMilliseconds(span.duration) > this.slowerThan && !isStream(entry)) this.keepSlow(trace, span);
    this.traces.pushOutIfFull();
  }

  keep(traceId: string, reason: string, cause: string = reason): void {
    const trace = this.traces.byId.get(traceId);
    if (trace === undefined) return;
    const key = cut(cause, MAX_CAUSE);
    const isNews = this.limit.isNew(key);
    if (trace.wasRefused ? this.limit.admitsAgain(key) : this.limit.admits(traceId, key)) {
      this.release(traceId, reason, 'kept');
      this.onKeep?.(traceId, isNews);
    } else trace.wasRefused = true;
  }

  /** Keeps a trace whatever the rate limit says, since the process may have no later chance. */
  keepForCrash(traceId: string): void {
    if (!this.traces.byId.has(traceId)) return;
    this.release(traceId, 'crash', 'kept');
    this.onKeep?.(traceId, true);
  }

  /** Keeps a trace that another process has kept. That one's rate limit has applied, and the trace must be whole. */
  keepAnnounced(traceId: string): void {
    if (!this.kept.has(traceId)) this.release(traceId, 'shared', 'shared');
  }

  /** Lets go of all that is held, so that it is counted. */
  empty(): void {
    for (const trace of this.traces.byId.values()) this.traces.remove(trace, 'expired');
    this.size.set(0);
  }

  close(): void {
    this.stopSweeping();
  }

  private traceUnlessKept(span: SdkSpan): HeldTrace | undefined {
    const { traceId } = span.spanContext();
    const trace = this.traces.byId.get(traceId);
    const reason = trace ? undefined : this.kept.get(traceId)?.reason;
    if (reason === undefined) return trace ?? this.traces.add(traceId, span.ended);
    markKept(span, reason);
    return undefined;
  }

  private keepSlow(trace: HeldTrace, entry: SdkSpan): void {
    this.keep(trace.id, 'slow', `slow ${entry.name}`);
  }

  private release(traceId: string, reason: string, outcome: 'kept' | 'shared'): void {
    if (this.kept.size < MAX_KEPT_IDS) this.kept.set(traceId, { reason, at: performance.now() });
    const trace = this.traces.byId.get(traceId);
    if (trace === undefined) return;
    this.traces.remove(trace, outcome);
    for (const span of [...trace.ended, ...(trace.open?.keys() ?? [])]) markKept(span, reason);
    for (const span of trace.ended) this.send(span);
  }

  private sweep(): void {
    const now = performance.now();
    this.traces.expire(now);
    for (const [id, { at }] of this.kept) if (now - at > this.window) this.kept.delete(id);
    if (this.slowerThan !== Infinity) for (const trace of this.traces.byId.values()) this.keepIfHanging(trace, now);
    this.size.set(this.traces.bytes);
  }

  private keepIfHanging(trace: HeldTrace, now: number): void {
    const { open } = trace;
    if (open === undefined) return;
    for (const [span, entry] of open) {
      if (entry === undefined || now - entry.startedAt <= this.slowerThan) continue;
      open.set(span, undefined);
      if (isStream(entry)) continue;
      // The span that it waits for may never end, and so never be sent.
      const newest = [...open.keys()].at(-1);
      if (newest !== span) span.setAttribute('spanlight.keep.waiting_for', String(newest?.name));
      return this.keepSlow(trace, span);
    }
  }
}
