import type { Context, Span } from '@opentelemetry/api';
import { activeContext } from '../context/active.js';
import { entryFrame, makeEntry } from '../context/entry.js';
import type { Fields } from '../context/fields.js';
import { enterFrame, Frame, frameOf } from '../context/frame.js';
import { progress } from '../context/progress.js';
import type { HistogramSeries, NumberSeries } from '../metrics/series.js';
import { performance } from '../shared/runtime/builtins.js';
import type { Origin } from './origin.js';
import { recordFailure, type Failure } from './record-failure.js';
import { endSpan, startSpan } from './tracer.js';

const NO_OPTIONS = {};

/** What is known of a piece of work before it starts: the name of its span, and the series that counts it in flight. */
export interface Subject {
  readonly name: string;
  readonly active: NumberSeries;
}

/** Work that is under way, with its span, its frame and its metrics. Every request, job and operation is one of these. */
export class Observation {
  readonly span: Span;
  readonly frame: Frame;
  readonly context: Context;
  /** On the `performance.now()` clock. */
  readonly startedAt: number;
  hasEnded = false;
  private readonly active: NumberSeries;
  private readonly failsEntry: boolean;

  constructor(subject: Subject, fields: Fields | undefined, outer: Context = activeContext(), origin?: Origin) {
    const entry = origin?.entry;
    const parent = entry?.context ?? outer;
    progress.note?.(frameOf(parent));
    this.span = startSpan(subject.name, origin?.options ?? NO_OPTIONS, parent);
    const frame = entry
      ? entryFrame(this.span, entry.requestId, fields)
      : new Frame(this.span, frameOf(parent), fields);
    if (origin?.isReceiver) makeEntry(frame);
    frame.name = subject.name;
    this.frame = frame;
    this.failsEntry = origin?.failsEntry === true;
    this.context = enterFrame(parent, frame);
    this.active = subject.active;
    this.active.add(1);
    this.startedAt = performance.now();
  }

  /** Records the duration in `series`, up to now or to `measuredTo`, and ends the span. A second call does nothing. */
  end(series: HistogramSeries, failure?: Failure, measuredTo?: number): void {
    if (this.hasEnded) return;
    const { span, frame } = this;
    const now = performance.now();
    this.hasEnded = true;
    this.active.add(-1);
    progress.note?.(frame);
    if (failure !== undefined) recordFailure(span, failure);
    if (frame.entry === frame || (this.failsEntry && failure !== undefined))
      frame.entry.decide?.(failure !== undefined);
    // Ending the span may get its trace kept, and only then is it fit to be an exemplar.
    endSpan(span);
    series.record(((measuredTo ?? now) - this.startedAt) / 1000, span.spanContext(), now);
  }
}
