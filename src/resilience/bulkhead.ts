import type { Duration } from '../config/duration.js';
import { duration, integer } from '../config/kinds.js';
import { resolveNamed } from '../config/named.js';
import { option, optional, type EnvOptions, type Schema } from '../config/resolve.js';
import { addSpanEvent } from '../context/span-event.js';
import { catalog } from '../metrics/catalog.js';
import { metric } from '../metrics/registry.js';
import type { NumberSeries } from '../metrics/series.js';
import { performance } from '../shared/runtime/builtins.js';
import { Semaphore } from '../shared/async/semaphore.js';
import { BulkheadFullError } from './errors.js';
import { PolicyTelemetry } from './policy-telemetry.js';
import { AsyncPolicy, type RunContext } from './policy.js';

export interface BulkheadOptions extends EnvOptions {
  /**
   * The bulkhead lets this many calls run at a time.
   * @default 10
   */
  maxConcurrent?: number | undefined;
  /**
   * This many further calls may wait for their turn, in order. Beyond that, a call fails with a `BulkheadFullError`.
   * @default 100
   */
  maxQueue?: number | undefined;
  /**
   * A call waits at most this long for its turn. Without this option, the wait has no limit. Give milliseconds, or text
   * such as `'30s'`.
   */
  queueTimeout?: Duration | undefined;
}

export interface BulkheadConfig {
  maxConcurrent: number;
  maxQueue: number;
  queueTimeout: number | undefined;
}

export const bulkheadSchema: Schema<BulkheadConfig> = {
  maxConcurrent: option(integer(1, 1e6), 10),
  maxQueue: option(integer(0, 1e6), 100),
  queueTimeout: optional(duration()),
};

/**
 * Limits how many calls run at a time, and refuses those that do not fit into its queue.
 * @example await new Bulkhead('reports', { maxConcurrent: 4 }).run(() => render());
 */
export class Bulkhead extends AsyncPolicy<RunContext> {
  readonly name: string;
  readonly config: Readonly<BulkheadConfig>;
  readonly #slots: Semaphore;
  readonly #telemetry: PolicyTelemetry;
  readonly #levels: Record<'active' | 'queued', NumberSeries>;

  constructor(name: string, options?: BulkheadOptions) {
    super();
    this.config = resolveNamed('Bulkhead', name, bulkheadSchema, options).config;
    this.name = name;
    this.#slots = new Semaphore(this.config.maxConcurrent);
    this.#telemetry = new PolicyTelemetry('bulkhead', name);
    const level = (state: string): NumberSeries => metric(catalog.bulkheadCalls).series({ 'policy.name': name, state });
    this.#levels = { active: level('active'), queued: level('queued') };
  }

  /** Ignores the environment. */
  static fromConfig(name: string, config: BulkheadOptions): Bulkhead {
    return new Bulkhead(name, { ...config, readEnv: false });
  }

  /** Calls that are running. */
  get active(): number {
    return this.#slots.active;
  }

  /** Calls that are waiting. */
  get queued(): number {
    return this.#slots.queued;
  }

  protected async execute<Result>(
    fn: (context: RunContext) => Result,
    signal: AbortSignal | undefined,
  ): Promise<Awaited<Result>> {
    if (!this.#slots.tryTake()) await this.#wait(signal);
    this.#levels.active.add(1);
    try {
      const result = await fn({ signal });
      this.#telemetry.passed('success');
      return result;
    } catch (error) {
      this.#telemetry.passed('error');
      throw error;
    } finally {
      this.#levels.active.add(-1);
      this.#slots.release();
    }
  }

  async #wait(signal: AbortSignal | undefined): Promise<void> {
    const { maxConcurrent, maxQueue, queueTimeout } = this.config;
    if (this.queued >= maxQueue) throw this.#refusal(`${maxConcurrent} calls are running and ${maxQueue} waiting`);
    this.#levels.queued.add(1);
    const queuedAt = performance.now();
    const granted = await this.#slots.wait({ signal, timeout: queueTimeout });
    this.#levels.queued.add(-1);
    if (granted)
      return addSpanEvent('bulkhead.waited', {
        ...this.#telemetry.attributes,
        wait_ms: Math.round(performance.now() - queuedAt),
      });
    signal?.throwIfAborted();
    throw this.#refusal(`no call ended within ${queueTimeout} ms`);
  }

  #refusal(why: string): BulkheadFullError {
    this.#telemetry.intervened('refused', 'bulkhead is full');
    return new BulkheadFullError(this.name, why);
  }
}
