import type { Context, Span } from '@opentelemetry/api';
import { activeContext, applyIn } from '../context/active.js';
import { entryFrame, makeEntry } from '../context/entry.js';
import type { Fields } from '../context/fields.js';
import { enterFrame, Frame, frameOf } from '../context/frame.js';
import { catalog } from '../metrics/catalog.js';
import { metric } from '../metrics/registry.js';
import type { HistogramSeries, NumberSeries } from '../metrics/series.js';
import { performance } from '../shared/builtins.js';
import { errorMessage, errorType } from '../shared/error-details.js';
import { cut } from '../shared/text.js';
import { warnOnce } from '../shared/warn.js';
import type { Origin } from './origin.js';
import { recordFailure } from './record-failure.js';
import { endSpan, startSpan } from './tracer.js';

const MAX_NAME = 256;
const NO_OPTIONS = {};

export type ErrorPredicate = (error: unknown) => boolean;

/** Something that is observed each time it runs. Holds all that can be worked out before the first call. */
export class Operation {
  readonly name: string;
  readonly successes: HistogramSeries;
  readonly active: NumberSeries;
  private readonly isError: ErrorPredicate | undefined;

  constructor(name: string, isError?: ErrorPredicate) {
    this.name = cut(name, MAX_NAME);
    this.isError = isError;
    this.successes = metric(catalog.operationDuration).series({ 'operation.name': this.name });
    this.active = metric(catalog.operationActive).series({ 'operation.name': this.name });
  }

  failures(type: string): HistogramSeries {
    return metric(catalog.operationDuration).series({ 'operation.name': this.name, 'error.type': type });
  }

  countsAsError(error: unknown): boolean {
    try {
      return this.isError === undefined || Boolean(this.isError(error));
    } catch (thrown) {
      warnOnce(
        `isError of ${this.name} threw, so the call counts as failed: ${errorMessage(thrown)}`,
        `isError ${this.name}`,
      );
      return true;
    }
  }
}

/** One run of an operation: its span, its frame and its metrics. Every observed call in spanlight is one of these. */
export class Call {
  readonly span: Span;
  private readonly operation: Operation;
  private readonly context: Context;
  private readonly startedAt: number;
  private ended = false;

  constructor(operation: Operation, fields: Fields | undefined, active: Context = activeContext(), origin?: Origin) {
    const entry = origin?.entry;
    const parent = entry?.context ?? active;
    this.operation = operation;
    this.span = startSpan(operation.name, origin?.options ?? NO_OPTIONS, parent);
    const frame = entry
      ? entryFrame(this.span, entry.requestId, fields)
      : new Frame(this.span, frameOf(parent), fields);
    if (origin?.isReceiver) makeEntry(frame);
    this.context = enterFrame(parent, frame);
    operation.active.add(1);
    this.startedAt = performance.now();
  }

  /** Runs `fn` inside the frame. A throw ends the call and is passed on. */
  apply(fn: (...args: never[]) => unknown, self: unknown, args: ArrayLike<unknown>): unknown {
    try {
      return applyIn(this.context, fn, self, args);
    } catch (error) {
      return this.fail(error);
    }
  }

  succeed(): void {
    if (!this.ended) this.end(this.operation.successes);
  }

  /** Ends the call with `error`, and throws it on unchanged. */
  fail(error: unknown): never {
    if (!this.ended && this.operation.countsAsError(error)) {
      const type = errorType(error);
      recordFailure(this.span, type, { error });
      this.end(this.operation.failures(type));
    }
    this.succeed();
    throw error;
  }

  private end(series: HistogramSeries): void {
    const now = performance.now();
    this.ended = true;
    this.operation.active.add(-1);
    series.record((now - this.startedAt) / 1000, this.span.spanContext(), now);
    endSpan(this.span);
  }
}
