import type { Attributes } from '@opentelemetry/api';
import type { Metric } from './registry.js';
import type { HistogramSeries, NumberSeries } from './series.js';

/** One instance's series for each `outcome`, each looked up once. The outcomes are a small fixed set. */
export function outcomeSeries<S extends NumberSeries | HistogramSeries>(
  metric: Metric<S>,
  attributes: Attributes,
): (outcome: string) => S {
  const known: Record<string, S> = {};
  return (outcome) => (known[outcome] ??= metric.series({ ...attributes, outcome }));
}
