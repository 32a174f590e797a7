import type { Duration } from '../config/duration.js';
import { duration } from '../config/kinds.js';
import { resolveNamed } from '../config/named.js';
import { option, type EnvOptions, type Schema } from '../config/resolve.js';
import { SignalScope } from '../context/signal.js';
import { withDeadline } from '../shared/async/abort.js';
import { TimeoutError } from './errors.js';
import { PolicyTelemetry } from './policy-telemetry.js';
import { AsyncPolicy } from './policy.js';

export interface TimeoutOptions extends EnvOptions {
  /**
   * A call may take this long before it fails with a `TimeoutError`. Give milliseconds, or text such as `'10s'`.
   * @default '10s'
   */
  duration?: Duration | undefined;
}

export interface TimeoutContext {
  /** Aborts when the time is up. Work that ignores it runs on, unobserved. */
  readonly signal: AbortSignal;
}

export const timeoutSchema: Schema<{ duration: number }> = { duration: option(duration(), 10_000) };

/**
 * Rejects with a `TimeoutError`, and aborts the call's signal, when the call takes too long.
 * @example await new Timeout('stock', { duration: '2s' }).run(({ signal }) => fetch(url, { signal }));
 */
export class Timeout extends AsyncPolicy<TimeoutContext> {
  readonly name: string;
  readonly config: Readonly<{ duration: number }>;
  readonly #telemetry: PolicyTelemetry;

  constructor(name: string, options?: TimeoutOptions) {
    super();
    this.config = resolveNamed('Timeout', name, timeoutSchema, options).config;
    this.name = name;
    this.#telemetry = new PolicyTelemetry('timeout', name);
  }

  /** Ignores the environment. */
  static fromConfig(name: string, config: TimeoutOptions): Timeout {
    return new Timeout(name, { ...config, readEnv: false });
  }

  protected async execute<Result>(
    fn: (context: TimeoutContext) => Result,
    outer: AbortSignal | undefined,
  ): Promise<Awaited<Result>> {
    const limit = this.config.duration;
    let expiry: TimeoutError | undefined;
    const expired = (): Error => (expiry = new TimeoutError(this.name, limit));
    try {
      const result = await withDeadline(limit, expired, outer, (signal) =>
        SignalScope.own(signal).run(() => fn({ signal })),
      );
      this.#telemetry.passed('success');
      return result;
    } catch (error) {
      if (expiry === undefined) this.#telemetry.passed('error');
      else this.#telemetry.intervened('timeout', 'timed out', { duration_ms: limit });
      throw error;
    }
  }
}
