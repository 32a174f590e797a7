import { addSpanEvent } from '../context/span-event.js';
import { createLogger } from '../log/logger.js';
import { catalog } from '../metrics/catalog.js';
import { metric } from '../metrics/registry.js';
import type { NumberSeries } from '../metrics/series.js';
import type { BreakerState, CircuitBreakerConfig } from './breaker-settings.js';

const log = createLogger('spanlight.breaker');

export class BreakerTelemetry {
  readonly successes: NumberSeries;
  readonly errors: NumberSeries;
  private readonly refusals: NumberSeries;
  private readonly name: string;
  private readonly level: CircuitBreakerConfig['logLevel'];

  constructor(name: string, level: CircuitBreakerConfig['logLevel']) {
    this.name = name;
    this.level = level;
    const calls = (outcome: string): NumberSeries =>
      metric(catalog.breakerCalls).series({ 'breaker.name': name, outcome });
    [this.successes, this.errors, this.refusals] = [calls('success'), calls('error'), calls('refused')];
    metric(catalog.breakerState).series(this.attributes('closed')).add(1);
  }

  refused(state: BreakerState): void {
    this.refusals.add(1);
    addSpanEvent('breaker.refused', this.attributes(state));
  }

  changed(from: BreakerState, to: BreakerState, cause: unknown): void {
    metric(catalog.breakerState).series(this.attributes(from)).add(-1);
    metric(catalog.breakerState).series(this.attributes(to)).add(1);
    metric(catalog.breakerTransitions).series(this.attributes(to)).add(1);
    addSpanEvent('breaker.state_changed', { ...this.attributes(to), 'breaker.previous_state': from });
    log[this.level]({ breaker: this.name, from, to, err: cause }, 'circuit breaker %s is %s', this.name, to);
  }

  listenerFailed(error: unknown): void {
    log.error({ breaker: this.name, err: error }, 'a state listener of circuit breaker %s failed', this.name);
  }

  private attributes(state: BreakerState): Record<string, string> {
    return { 'breaker.name': this.name, 'breaker.state': state };
  }
}
