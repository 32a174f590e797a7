import type { Duration } from '../config/duration.js';
import { callback, duration } from '../config/kinds.js';
import { resolveNamed } from '../config/named.js';
import { checked } from '../config/resolve.js';
import { currentSignal, SignalScope } from '../context/signal.js';
import { performance } from '../shared/runtime/builtins.js';
import { disguise } from '../shared/patching/disguise.js';
import { methodDecorator, type MethodDecoratorFor } from '../trace/decorate-method.js';
import { kindOf } from '../trace/follow.js';
import { BreakerMachine, type StatePeriod } from './breaker-machine.js';
import { breakerSchema } from './breaker-settings.js';
import type { BreakerState, CircuitBreakerConfig, CircuitBreakerOptions, StateListener } from './breaker-settings.js';
import { BreakerTelemetry } from './breaker-telemetry.js';
import { matchesAny } from './error-matcher.js';
import { CircuitOpenError } from './errors.js';
import { assertFunction, type RunContext, type RunOptions } from './policy.js';
import { isThenable } from '../shared/async/thenable.js';

/** A synchronous function's result stays synchronous. */
export type Guarded<Result, Fallback> =
  Result extends PromiseLike<infer Value> ? Promise<Value | Awaited<Fallback>> : Result | Fallback;

export interface BreakerMetrics {
  state: BreakerState;
  activeCalls: number;
  totalSuccesses: number;
  totalErrors: number;
  totalRefusals: number;
  consecutiveSuccesses: number;
  consecutiveErrors: number;
  lastError: unknown;
  lastErrorAt: Date | undefined;
}

type Counts = Omit<BreakerMetrics, 'state' | 'activeCalls'>;

const newCounts = (): Counts => ({
  totalSuccesses: 0,
  totalErrors: 0,
  totalRefusals: 0,
  consecutiveSuccesses: 0,
  consecutiveErrors: 0,
  lastError: undefined,
  lastErrorAt: undefined,
});

/** What functions that are not `async` have given so far. A refusal has to take the same form, without calling them. */
interface ReturnKind {
  gives: 'nothing yet' | 'promises' | 'values';
}

/** Looks the signal up only for a function that asks for it. */
const CONTEXT: RunContext = {
  get signal() {
    return currentSignal();
  },
};
const RUN_ARGUMENTS = [CONTEXT];

/**
 * Stops calling a dependency that keeps failing, and lets probes through after a while. Its state is this process's own.
 * @example await new CircuitBreaker('payments', { errorThreshold: 5 }).run(() => charge(order));
 */
export class CircuitBreaker<Fallback = never> {
  readonly name: string;
  readonly config: Readonly<CircuitBreakerConfig<Fallback>>;
  /** Decorates a method, synchronous or not. */
  readonly protect: MethodDecoratorFor<unknown> = methodDecorator((method) => this.wrap(method));

  readonly #machine: BreakerMachine;
  readonly #telemetry: BreakerTelemetry;
  readonly #listeners = new Set<StateListener>();
  readonly #returnKind: ReturnKind = { gives: 'nothing yet' };
  #counts = newCounts();
  #active = 0;

  constructor(name: string, options?: CircuitBreakerOptions<Fallback>) {
    this.config = resolveNamed('CircuitBreaker', name, breakerSchema, options).config as CircuitBreakerConfig<Fallback>;
    this.name = name;
    this.#telemetry = new BreakerTelemetry(name, this.config.logLevel);
    this.#machine = new BreakerMachine(this.config, (from, to, cause) => this.#announce(from, to, cause));
    if (this.config.onStateChange) this.#listeners.add(this.config.onStateChange);
  }

  /** Ignores the environment. */
  static fromConfig<Fallback = never>(name: string, config: CircuitBreakerOptions<Fallback>): CircuitBreaker<Fallback> {
    return new CircuitBreaker(name, { ...config, readEnv: false });
  }

  get state(): BreakerState {
    return this.#machine.current().state;
  }

  /** Calls `fn`, or refuses with a `CircuitOpenError`. A call that `options.signal` aborts counts only if it timed out. */
  run<Result>(fn: (context: RunContext) => Result, options?: RunOptions): Guarded<Result, Fallback> {
    assertFunction(fn);
    const scope = options?.signal ? SignalScope.given(options.signal) : undefined;
    const call = (): unknown => this.#call(fn, undefined, RUN_ARGUMENTS, this.#returnKind, scope);
    return (scope ? scope.enter(call) : call()) as Guarded<Result, Fallback>;
  }

  /** A function that calls `fn` through the breaker. */
  wrap<This, Args extends unknown[], Result>(
    fn: (this: This, ...args: Args) => Result,
  ): (this: This, ...args: Args) => Guarded<Result, Fallback> {
    checked('The argument of wrap()', callback(), fn);
    const returnKind: ReturnKind = { gives: 'nothing yet' };
    const call = (self: unknown, args: unknown[]): unknown => this.#call(fn, self, args, returnKind, undefined);
    const wrapper = function (this: This, ...args: Args): unknown {
      return call(this, args);
    };
    return disguise(wrapper, fn) as never;
  }

  metrics(): BreakerMetrics {
    return { state: this.state, activeCalls: this.#active, ...this.#counts };
  }

  /** Returns the function that removes the listener. What a listener throws is logged, and affects no call. */
  onStateChange(listener: StateListener): () => void {
    this.#listeners.add(checked('A state listener', callback<StateListener>(), listener));
    return () => void this.#listeners.delete(listener);
  }

  /** Opens it for a time, by default `resetTimeout`. */
  open(time: Duration = this.config.resetTimeout): void {
    this.#machine.moveTo('open', checked('The time of open()', duration(), time));
  }

  halfOpen(): void {
    this.#machine.moveTo('half_open');
  }

  /** Closes it. This also ends a forced state. */
  close(): void {
    this.#machine.moveTo('closed');
  }

  /** Refuses every call until another manual move. */
  forceOpen(): void {
    this.#machine.moveTo('forced_open');
  }

  /** Admits every call, whatever happens, until another manual move. */
  forceClosed(): void {
    this.#machine.moveTo('forced_closed');
  }

  /** Closes it and forgets the counts and the last error. */
  restart(): void {
    this.#counts = newCounts();
    this.close();
  }

  #call(
    fn: (...args: never[]) => unknown,
    self: unknown,
    args: unknown[],
    returnKind: ReturnKind,
    scope: SignalScope | undefined,
  ): unknown {
    const signal = scope?.signal;
    const period = signal?.aborted ? undefined : this.#machine.admit();
    if (period === undefined) {
      scope?.end();
      const refuse = (): unknown => (signal?.aborted ? signal.throwIfAborted() : this.#refuse());
      const isAsync = kindOf(fn) === 'async';
      if (!isAsync && returnKind.gives !== 'promises') return refuse();
      const refusal = new Promise((resolve) => resolve(refuse()));
      // If the guess is wrong, the caller will attach no handler, and that must not end the process.
      if (!isAsync) refusal.catch(() => undefined);
      return refusal;
    }
    this.#active++;
    let result: unknown;
    try {
      result = Reflect.apply(fn, self, args);
    } catch (error) {
      return this.#failed(period, error, scope);
    }
    const promises = isThenable(result);
    if (!promises) {
      returnKind.gives = 'values';
      return this.#succeeded(period, result, scope);
    }
    if (returnKind.gives === 'nothing yet' && kindOf(fn) !== 'async') returnKind.gives = 'promises';
    return Promise.resolve(result).then(
      (value) => this.#succeeded(period, value, scope),
      (error: unknown) => this.#failed(period, error, scope),
    );
  }

  #refuse(): unknown {
    const { state, until } = this.#machine.current();
    this.#counts.totalRefusals++;
    this.#telemetry.refused(state);
    // While a probe is running there is no telling, but it will hardly take as long as the breaker was open.
    const wait = Math.ceil(Math.min(until - performance.now(), state === 'half_open' ? 1000 : Infinity));
    return this.#fallBack(
      new CircuitOpenError(this.name, this.#counts.lastError, state === 'forced_open' ? undefined : Math.max(1, wait)),
    );
  }

  #succeeded(period: StatePeriod, value: unknown, scope?: SignalScope): unknown {
    scope?.end();
    const counts = this.#counts;
    this.#active--;
    counts.totalSuccesses++;
    if (this.#machine.isCurrent(period)) {
      counts.consecutiveSuccesses++;
      counts.consecutiveErrors = 0;
    }
    this.#telemetry.successes.add(1);
    this.#machine.succeeded(period);
    return value;
  }

  #failed(period: StatePeriod, error: unknown, scope: SignalScope | undefined): unknown {
    const signal = scope?.signal ?? currentSignal();
    scope?.end();
    if (matchesAny(this.config.ignoreErrors, error)) throw this.#succeeded(period, error);
    this.#active--;
    if (signal?.aborted && !matchesAny(['TimeoutError'], signal.reason)) {
      this.#machine.abandoned(period);
      throw error;
    }
    const counts = Object.assign(this.#counts, { lastError: error, lastErrorAt: new Date() });
    counts.totalErrors++;
    if (this.#machine.isCurrent(period)) {
      counts.consecutiveErrors++;
      counts.consecutiveSuccesses = 0;
    }
    this.#telemetry.errors.add(1);
    this.#machine.failed(period, error);
    return this.#fallBack(error);
  }

  #fallBack(error: unknown): unknown {
    if (this.config.fallback === undefined) throw error;
    return this.config.fallback(error);
  }

  #announce(from: BreakerState, to: BreakerState, cause: unknown): void {
    this.#telemetry.changed(from, to, cause);
    for (const listener of [...this.#listeners]) {
      new Promise((resolve) => resolve(listener({ from, to }))).catch((error: unknown) =>
        this.#telemetry.listenerFailed(error),
      );
    }
  }
}
