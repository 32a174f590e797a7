import { TraceFlags, type Attributes, type SpanContext } from '@opentelemetry/api';
import type { MetricDefinition } from './definition.js';
import { foreignRecorder, type ForwardMeasurement } from './foreign-sdk.js';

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
  /** For a gauge that is read at each collection. It gives undefined when there is no value. */
  source: (() => number | undefined) | undefined;
  private readonly definition: MetricDefinition;
  private forwardedTo: ForwardMeasurement | undefined;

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

  /** Passes the present value on to an SDK that has just begun to want it. */
  replay(): void {
    if (this.source !== undefined) return;
    if (this.definition.kind === 'gauge') this.set(this.value);
    else this.add(0);
  }

  refresh(): void {
    if (this.source === undefined) return;
    const value = this.source();
    this.value = value ?? 0;
    this.used = value !== undefined;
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
  used = false;
  /** The extremes since `takeExtremes()`, and those from before it. */
  private recentMin = Infinity;
  private recentMax = -Infinity;
  private earlierMin = Infinity;
  private earlierMax = -Infinity;
  private readonly definition: MetricDefinition;

  constructor(definition: MetricDefinition, attributes: Attributes) {
    this.definition = definition;
    this.attributes = attributes;
    this.boundaries = definition.buckets ?? [];
    this.counts = new Float64Array(this.boundaries.length + 1);
  }

  get min(): number {
    return Math.min(this.recentMin, this.earlierMin);
  }

  get max(): number {
    return Math.max(this.recentMax, this.earlierMax);
  }

  /** The least and greatest value since the last call, for delta temporality. */
  takeExtremes(): { min: number; max: number } {
    const extremes = { min: this.recentMin, max: this.recentMax };
    [this.earlierMin, this.earlierMax] = [this.min, this.max];
    [this.recentMin, this.recentMax] = [Infinity, -Infinity];
    return extremes;
  }

  /** `span` becomes the bucket's exemplar if it is sampled. `now` spares a caller that has the time a second reading. */
  record(value: number, span?: SpanContext, now?: number): void {
    const { boundaries } = this;
    let bucket = 0;
    while (bucket < boundaries.length && value > (boundaries[bucket] as number)) bucket++;
    (this.counts[bucket] as number)++;
    this.sum += value;
    if (value < this.recentMin) this.recentMin = value;
    if (value > this.recentMax) this.recentMax = value;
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
    this.recentMin = this.earlierMin = Infinity;
    this.recentMax = this.earlierMax = -Infinity;
    this.used = false;
  }
}
