import type { Attributes } from '@opentelemetry/api';
import { addSpanEvent } from '../context/span-event.js';
import { createLogger } from '../log/logger.js';
import { occasionally, REPEAT_INTERVAL_MS } from '../log/occasional.js';
import { catalog } from '../metrics/catalog.js';
import { metric } from '../metrics/registry.js';
import { outcomeSeries } from '../metrics/outcomes.js';

const log = createLogger('spanlight.resilience');

export type PolicyKind = 'retry' | 'timeout' | 'bulkhead';
type Intervention = 'retried' | 'exhausted' | 'over_budget' | 'timeout' | 'refused';

/** The reporting of one Retry, Timeout or Bulkhead. */
export class PolicyTelemetry {
  readonly attributes: Attributes;
  private readonly kind: PolicyKind;
  private readonly calls;
  private readonly warn = occasionally(log, 'warn', REPEAT_INTERVAL_MS);

  constructor(kind: PolicyKind, name: string) {
    this.kind = kind;
    this.attributes = { 'policy.kind': kind, 'policy.name': name };
    this.calls = outcomeSeries(metric(catalog.policyCalls), this.attributes);
  }

  passed(outcome: 'success' | 'error'): void {
    this.calls(outcome).add(1);
  }

  intervened(outcome: Intervention, message: string, details: Attributes = {}, error?: unknown): void {
    this.calls(outcome).add(1);
    addSpanEvent(`${this.kind}.${outcome}`, { ...this.attributes, ...details });
    const fields = { [this.kind]: this.attributes['policy.name'], ...details, err: error };
    if (outcome === 'retried') log.debug(fields, '%s', message);
    else this.warn(fields, message);
  }
}
