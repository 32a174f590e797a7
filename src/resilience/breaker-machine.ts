import { performance } from '../shared/builtins.js';
import type { BreakerState, CircuitBreakerConfig } from './breaker-settings.js';
import { FailureWindow } from './failure-window.js';

/** One stay in one state. A call reports to the stay that admitted it, so a late result cannot move a newer one. */
export interface Stay {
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
  private stay: Stay;
  private readonly config: CircuitBreakerConfig;
  private readonly onChange: OnChange;

  constructor(config: CircuitBreakerConfig, onChange: OnChange) {
    this.config = config;
    this.onChange = onChange;
    this.stay = this.newStay('closed', 0);
  }

  current(): Stay {
    if (this.stay.state === 'open' && performance.now() >= this.stay.until) this.moveTo('half_open');
    return this.stay;
  }

  isCurrent(stay: Stay): boolean {
    return stay === this.stay;
  }

  /** The stay to report to, or undefined for a refusal. */
  admit(): Stay | undefined {
    const stay = this.current();
    if (stay.state === 'open' || stay.state === 'forced_open') return undefined;
    if (stay.state === 'half_open') {
      const now = performance.now();
      if (stay.running >= this.config.halfOpenCapacity) {
        if (now < stay.until) return undefined;
        // Probes that hang must not hold the breaker half open for ever. If they do end, they still count.
        stay.running = 0;
      }
      stay.until = now + this.config.resetTimeout;
    }
    stay.running++;
    return stay;
  }

  /** For a call that its caller aborted, which says nothing about the dependency. */
  abandoned(stay: Stay): void {
    stay.running = Math.max(0, stay.running - 1);
  }

  succeeded(stay: Stay): void {
    stay.running = Math.max(0, stay.running - 1);
    stay.errors = 0;
    stay.successes++;
    stay.window?.record(false, performance.now());
    if (stay.state === 'half_open' && stay === this.stay && stay.successes >= this.config.successThreshold)
      this.moveTo('closed');
  }

  failed(stay: Stay, error: unknown): void {
    stay.running = Math.max(0, stay.running - 1);
    stay.successes = 0;
    stay.errors++;
    stay.window?.record(true, performance.now());
    if (stay === this.stay && (stay.state === 'half_open' || (stay.state === 'closed' && this.isUnhealthy(stay)))) {
      this.moveTo('open', this.config.resetTimeout, error);
    }
  }

  moveTo(state: BreakerState, openFor = 0, cause?: unknown): void {
    const from = this.stay.state;
    this.stay = this.newStay(state, openFor);
    if (state !== from) this.onChange(from, state, cause);
  }

  private isUnhealthy({ errors, window }: Stay): boolean {
    const { errorThreshold = Infinity, failureRate = Infinity, minimumCalls } = this.config;
    return (
      errors >= errorThreshold ||
      (window !== undefined && window.calls >= minimumCalls && window.failures / window.calls >= failureRate)
    );
  }

  private newStay(state: BreakerState, openFor: number): Stay {
    const window =
      state === 'closed' && this.config.failureRate !== undefined ? new FailureWindow(this.config.window) : undefined;
    return { state, until: performance.now() + openFor, running: 0, successes: 0, errors: 0, window };
  }
}
