import { callback } from '../config/kinds.js';
import { checked } from '../config/resolve.js';
import { withCallSignal } from '../context/signal.js';
import { disguiseAsAsync } from '../shared/patching/disguise.js';
import { ConfigError } from '../shared/errors.js';
import { methodDecorator, type MethodDecoratorFor } from '../trace/decorate-method.js';

export interface RunOptions {
  /** This signal aborts the call and any wait. The signal of an enclosing policy or lock does so too. */
  signal?: AbortSignal | undefined;
}

export interface RunContext {
  /** Pass it to whatever can be cancelled. */
  readonly signal: AbortSignal | undefined;
}

export function assertFunction(fn: unknown): void {
  if (typeof fn !== 'function')
    throw new ConfigError('run() takes the function to call, not its result: run(() => work()).');
}

/** An async function that passes for `fn`, and hands each call of it to `run`. */
export function asyncWrapper<This, Args extends unknown[], Result>(
  fn: (this: This, ...args: Args) => Result,
  run: (call: () => Result, args: Args) => Promise<Awaited<Result>>,
): (this: This, ...args: Args) => Promise<Awaited<Result>> {
  checked('The argument of wrap()', callback(), fn);
  const wrapper = async function (this: This, ...args: Args): Promise<Awaited<Result>> {
    return run(() => fn.apply(this, args), args);
  };
  return disguiseAsAsync(wrapper, fn);
}

/** A policy that may wait, and so always gives a promise. */
export abstract class AsyncPolicy<Context extends RunContext> {
  /** Decorates an async method. Inside it, `currentSignal()` gives the signal. */
  readonly protect: MethodDecoratorFor<PromiseLike<unknown>> = methodDecorator((method) => this.wrap(method));

  /** Calls `fn` under this policy. */
  async run<Result>(fn: (context: Context) => Result, options?: RunOptions): Promise<Awaited<Result>> {
    assertFunction(fn);
    return withCallSignal(options?.signal, (signal) => {
      signal?.throwIfAborted();
      return this.execute(fn, signal);
    });
  }

  /** A function that calls `fn` under this policy. Inside it, `currentSignal()` gives the signal. */
  wrap<This, Args extends unknown[], Result>(
    fn: (this: This, ...args: Args) => Result,
  ): (this: This, ...args: Args) => Promise<Awaited<Result>> {
    return asyncWrapper(fn, (call) => this.run(call));
  }

  protected abstract execute<Result>(
    fn: (context: Context) => Result,
    signal: AbortSignal | undefined,
  ): Promise<Awaited<Result>>;
}
