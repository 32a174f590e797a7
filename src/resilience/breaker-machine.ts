import { performance } from '../shared/runtime/builtins.js';
import type { BreakerState, CircuitBreakerConfig } from './breaker-settings.js';
import { FailureWindow } from './failure-window.js';

/** One period in one state. A call reports to the period that admitted it, so a late result cannot move a newer one. */
export interface StatePeriod {
  readonly state: BreakerState;
  /** When an open breaker lets probes through, or when unanswered probes are given up on. */
  until: number;
  running: number;
  successes: number;
  errors: number;
  readonly window: FailureWindow | undefined;
}

type OnChange = (from: BreakerState, to: BreakerState, cause: unknown) => void;

/** The states of a breaker. It has no timer: an open one turns half open when it is next asked. */
export class BreakerMachine {
  private period: StatePeriod;
  private readonly config: CircuitBreakerConfig;
  private readonly onChange: OnChange;

  constructor(config: CircuitBreakerConfig, onChange: OnChange) {
    this.config = config;
    this.onChange = onChange;
    this.period = this.newPeriod('closed', 0);
  }

  current(): StatePeriod {
    if (this.period.state === 'open' && performance.now() >= this.period.until) this.moveTo('half_open');
    return this.period;
  }

  isCurrent(period: StatePeriod): boolean {
    return period === this.period;
  }

  /** The period to report to, or undefined for a refusal. */
  admit(): StatePeriod | undefined {
    const period = this.current();
    if (period.state === 'open' || period.state === 'forced_open') return undefined;
    if (period.state === 'half_open') {
      const now = performance.now();
      if (period.running >= this.config.halfOpenCapacity) {
        if (now < period.until) return undefined;
        // Probes that hang must not hold the breaker half open for ever. If they do end, they still count.
        period.running = 0;
      }
      period.until = now + this.config.resetTimeout;
    }
    period.running++;
    return period;
  }

  /** For a call that its caller aborted, which says nothing about the dependency. */
  abandoned(period: StatePeriod): void {
    period.running = Math.max(0, period.running - 1);
  }

  succeeded(period: StatePeriod): void {
    period.running = Math.max(0, period.running - 1);
    period.errors = 0;
    period.successes++;
    period.window?.record(false, performance.now());
    if (period.state === 'half_open' && period === this.period && period.successes >= this.config.successThreshold)
      this.moveTo('closed');
  }

  failed(period: StatePeriod, error: unknown): void {
    period.running = Math.max(0, period.running - 1);
    period.successes = 0;
    period.errors++;
    period.window?.record(true, performance.now());
    if (
      period === this.period &&
      (period.state === 'half_open' || (period.state === 'closed' && this.isUnhealthy(period)))
    ) {
      this.moveTo('open', this.config.resetTimeout, error);
    }
  }

  moveTo(state: BreakerState, openFor = 0, cause?: unknown): void {
    const from = this.period.state;
    this.period = this.newPeriod(state, openFor);
    if (state !== from) this.onChange(from, state, cause);
  }

  private isUnhealthy({ errors, window }: StatePeriod): boolean {
    const { errorThreshold = Infinity, failureRate = Infinity, minimumCalls } = this.config;
    return (
      errors >= errorThreshold ||
      (window !== undefined && window.calls >= minimumCalls && window.failures / window.calls >= failureRate)
    );
  }

  private newPeriod(state: BreakerState, openFor: number): StatePeriod {
    const window =
      state === 'closed' && this.config.failureRate !== undefined ? new FailureWindow(this.config.window) : undefined;
    return { state, until: performance.now() + openFor, running: 0, successes: 0, errors: 0, window };
  }
}
