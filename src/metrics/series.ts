import { TraceFlags, type Attributes, type SpanContext } from '@opentelemetry/api';
import type { MetricDefinition } from './catalog.js';
import { foreignRecorder, type Recorder } from './foreign-sdk.js';

/** The latest sampled measurement in one bucket. */
export interface Exemplar {
  value: number;
  traceId: string;
  spanId: string;
  /** On the `performance.now()` clock. */
  at: number;
}

/** One counter, up-down counter or gauge value. Callers on a hot path look it up once and keep it. */
export class NumberSeries {
  readonly attributes: Attributes;
  value = 0;
  /** False until something is recorded, so that a series that was only looked up is not exported. */
  used = false;
  private readonly definition: MetricDefinition;
  private forwardedTo: Recorder | undefined;

  constructor(definition: MetricDefinition, attributes: Attributes) {
    this.definition = definition;
    this.attributes = attributes;
  }

  add(amount: number): void {
    this.value += amount;
    this.used = true;
    const recorder = foreignRecorder(this.definition);
    if (recorder === undefined) return;
    // An SDK that starts late gets the sum so far; else a call in flight would end as -1.
    recorder(recorder === this.forwardedTo ? amount : this.value, this.attributes);
    this.forwardedTo = recorder;
  }

  set(value: number): void {
    this.value = value;
    this.used = true;
    foreignRecorder(this.definition)?.(value, this.attributes);
  }

  reset(): void {
    // A level, such as the calls in flight, is still true after a reset.
    if (this.definition.kind !== 'upDownCounter') this.value = 0;
    this.used = this.value !== 0;
  }
}

export class HistogramSeries {
  readonly attributes: Attributes;
  readonly boundaries: readonly number[];
  /** One more than the boundaries, and not cumulative. */
  readonly counts: Float64Array;
  exemplars: (Exemplar | undefined)[] = [];
  sum = 0;
  min = Infinity;
  max = -Infinity;
  used = false;
  private readonly definition: MetricDefinition;

  constructor(definition: MetricDefinition, attributes: Attributes) {
    this.definition = definition;
    this.attributes = attributes;
    this.boundaries = definition.buckets ?? [];
    this.counts = new Float64Array(this.boundaries.length + 1);
  }

  /** `span` becomes the bucket's exemplar if it is sampled. `now` spares a caller that has the time a second reading. */
  record(value: number, span?: SpanContext, now?: number): void {
    const { boundaries } = this;
    let bucket = 0;
    while (bucket < boundaries.length && value > (boundaries[bucket] as number)) bucket++;
    (this.counts[bucket] as number)++;
    this.sum += value;
    if (value < this.min) this.min = value;
    if (value > this.max) this.max = value;
    this.used = true;
    if (span !== undefined && span.traceFlags & TraceFlags.SAMPLED) {
      this.exemplars[bucket] = { value, traceId: span.traceId, spanId: span.spanId, at: now ?? performance.now() };
    }
    foreignRecorder(this.definition)?.(value, this.attributes);
  }

  reset(): void {
    this.counts.fill(0);
    this.exemplars = [];
    this.sum = 0;
    this.min = Infinity;
    this.max = -Infinity;
    this.used = false;
  }
}
