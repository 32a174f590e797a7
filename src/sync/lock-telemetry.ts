import type { Span } from '@opentelemetry/api';
import { activeContext } from '../context/active.js';
import { spanOf } from '../context/frame.js';
import { catalog } from '../metrics/catalog.js';
import { outcomeSeries } from '../metrics/outcomes.js';
import { metric } from '../metrics/registry.js';
import type { HistogramSeries, NumberSeries } from '../metrics/series.js';
import { performance } from '../shared/runtime/builtins.js';
import { failureOf, recordFailure } from '../trace/record-failure.js';
import { endSpan, startSpan } from '../trace/tracer.js';

export type WaitOutcome = 'acquired' | 'busy' | 'timeout' | 'aborted' | 'error';

/** One caller's wait for a lock. */
export interface Wait {
  readonly startedAt: number;
  readonly span: Span | undefined;
  contended: boolean;
}

const NO_OPTIONS = {};

export class LockTelemetry {
  private readonly name: string;
  private readonly waits: (outcome: string) => HistogramSeries;
  private readonly holds: HistogramSeries;
  private readonly contention: NumberSeries;

  constructor(name: string) {
    const attributes = { 'lock.name': name };
    this.name = name;
    this.waits = outcomeSeries(metric(catalog.lockWaitDuration), attributes);
    this.holds = metric(catalog.lockHoldDuration).series(attributes);
    this.contention = metric(catalog.lockContended).series(attributes);
  }

  /** A wait is a span but no operation, so that a busy lock does not count against the operations' RED metrics. */
  beginWait(): Wait {
    const parent = activeContext();
    const isWorthwhile = spanOf(parent)?.isRecording() !== false;
    return {
      startedAt: performance.now(),
      span: isWorthwhile ? startSpan(`lock ${this.name}`, NO_OPTIONS, parent) : undefined,
      contended: false,
    };
  }

  endWait({ startedAt, span, contended }: Wait, outcome: WaitOutcome, error?: unknown): void {
    this.waits(outcome).record((performance.now() - startedAt) / 1000, span?.spanContext());
    if (contended) this.contention.add(1);
    if (!span?.isRecording()) return;
    span.setAttributes({ 'lock.name': this.name, 'lock.contended': contended, outcome });
    if (outcome === 'timeout' || outcome === 'error') recordFailure(span, failureOf(error));
    endSpan(span);
  }

  held({ span }: Wait, milliseconds: number): void {
    this.holds.record(milliseconds / 1000, span?.spanContext());
  }
}
