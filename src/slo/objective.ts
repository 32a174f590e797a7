// What every spec format is read into, and all that the rule builder knows.
import type { MetricDefinition } from '../metrics/definition.js';

/** A counter's selector, or a query for events a second with `WINDOW` in place of its range. */
export type Query = { counter: string } | { template: string };

export const WINDOW = /\{\{\s*\.window\s*\}\}/g;

export type Indicator =
  /** The events that match `unanswered` are bad too, if they took more than `patience` seconds. */
  | {
      kind: 'availability';
      metric: MetricDefinition;
      matchers: string[];
      bad: string;
      unanswered?: string[];
      patience?: number;
    }
  | { kind: 'latency'; metric: MetricDefinition; matchers: string[]; bound: number }
  /** With `isAsWritten`, the two queries are divided as they are, even if one is a rate and the other a count. */
  | { kind: 'events'; total: Query; part: Query; partIsGood: boolean; isAsWritten?: boolean }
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
  /** The ticket for an objective that matches no series. */
  withoutData: AlertSettings | undefined;
  /** The labels by which counters are summed. Each set of their values has a budget of its own. */
  by: string[];
  /** Added to the recorded series. */
  seriesLabels?: Record<string, string>;
  /** What sets it apart from another objective of the same name and service. */
  variant?: string | undefined;
  /** Sloth's annotations expect these in `$labels`, and the share of bad events as `$value`. */
  slothLabels?: Record<string, string>;
  /** That of the Kubernetes resource that it was read from. */
  metadata?: KubernetesMetadata | undefined;
  /** What its file asks for and the rules do differently. */
  notes?: string[];
}

export interface KubernetesMetadata {
  name?: string | undefined;
  namespace?: string | undefined;
  labels?: Readonly<Record<string, string>> | undefined;
}

/** Undefined for no labels. */
export const variantOf = (labels: Record<string, string | string[]>): string | undefined =>
  Object.entries(labels)
    .map(([name, value]) => `${name}=${[value].flat().join('|')}`)
    .sort()
    .join() || undefined;

/** Keeps text from being run as a template in an alert's labels and annotations. */
export function literalTemplate(text: string): string {
  return text.replace(/\{\{+/g, '{{ "$&" }}');
}
