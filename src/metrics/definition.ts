export type MetricKind = 'counter' | 'upDownCounter' | 'gauge' | 'histogram';

export interface MetricDefinition {
  readonly name: string;
  readonly kind: MetricKind;
  readonly unit: string;
  readonly description: string;
  readonly attributes?: readonly string[];
  readonly buckets?: readonly number[];
  /** Further attribute sets share one overflow series. Default 2,000. */
  readonly maxSeries?: number;
}

export const DEFAULT_MAX_SERIES = 2000;

/** From OpenTelemetry's HTTP conventions. */
export const SECONDS_BUCKETS: readonly number[] = [
  0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10,
];

/** Functions are often faster than any request, and jobs slower. */
export const WIDE_BUCKETS = [0.001, ...SECONDS_BUCKETS, 30, 60, 300];

/** The OpenTelemetry SDK's own defaults, which suit milliseconds and small counts. */
export const DEFAULT_BUCKETS: readonly number[] = [
  0, 5, 10, 25, 50, 75, 100, 250, 500, 750, 1000, 2500, 5000, 7500, 10000,
];
