// What every spec format is read into, and all that the rule builder knows.
import type { MetricDefinition } from '../metrics/definition.js';

/** A counter's selector, or a query for events a second with `WINDOW` in place of its range. */
export type Query = { counter: string } | { template: string };

export const WINDOW = /\{\{\s*\.window\s*\}\}/g;

export type Indicator =
  | { kind: 'availability'; metric: MetricDefinition; matchers: string[]; bad: string }
  | { kind: 'latency'; metric: MetricDefinition; matchers: string[]; bound: number }
  | { kind: 'events'; total: Query; part: Query; partIsGood: boolean }
  | { kind: 'errorRatio'; template: string }
  | { kind: 'operationAge'; matchers: string[]; maxAge: number }
  | { kind: 'timestampAge'; gauge: string; maxAge: number };

/** Labels and annotations are Prometheus templates here. */
export interface AlertSettings {
  name?: string | undefined;
  labels: Record<string, string>;
  annotations: Record<string, string>;
}

export interface Objective {
  name: string;
  service: string | undefined;
  job: string | undefined;
  percent: number;
  period: number;
  minBadEvents: number;
  indicator: Indicator;
  page: AlertSettings | undefined;
  ticket: AlertSettings | undefined;
}

/** Keeps text from being run as a template in an alert's labels and annotations. */
export function literalTemplate(text: string): string {
  return text.replace(/\{\{+/g, '{{ "$&" }}');
}
