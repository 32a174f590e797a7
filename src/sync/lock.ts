import type { Backend, LeaseTable } from '../backends/contracts.js';
import { resolveNamed } from '../config/named.js';
import { withCallSignal } from '../context/signal.js';
import { checkedKey } from '../limits/request.js';
import { assertFunction, asyncWrapper } from '../resilience/policy.js';
import { onAbort, sleep } from '../shared/async/abort.js';
import { performance } from '../shared/runtime/builtins.js';
import { ConfigError } from '../shared/errors.js';
import { methodDecorator, type MethodDecoratorFor } from '../trace/decorate-method.js';
import { checkOptions, timeLimit } from './call-options.js';
import { LockReentryError, LockTimeoutError } from './errors.js';
import { runHolding, type LockContext } from './guarded-work.js';
import { ask, Hold, termsFor, type LeaseTerms } from './hold.js';
import { jittered, LeaseSource } from './lease-source.js';
import { HeldLease, type Lease } from './lease.js';
import { LocalQueue } from './local-queue.js';
import { lockSchema } from './lock-settings.js';
import type { KeyOption, LockConfig, LockOptions, WaitOptions, WrapOptions } from './lock-settings.js';
import { LockTelemetry, type Wait } from './lock-telemetry.js';
import { asRun, isInsideRun } from './reentry.js';

type AsyncDecorator = MethodDecoratorFor<PromiseLike<unknown>>;

/** One key of one lock, on one backend. */
interface Resource {
  backend: Backend;
  table: LeaseTable;
  key: string;
  id: string;
}

/** Retry intervals for which this process's callers may pass the lock among themselves before others get a chance. */
const LONGEST_STREAK = 20;

/** Stops waiting for the backend when the signal aborts, and releases a lease that is granted after that. */
function unlessAborted(attempt: Promise<Hold | undefined>, signal: AbortSignal | undefined): Promise<Hold | undefined> {
  if (signal === undefined) return attempt;
  return new Promise((resolve, reject) => {
    let deliver: (hold: Hold | undefined) => unknown = resolve;
    const unsubscribe = onAbort(signal, () => {
      deliver = (hold): unknown => hold?.releaseQuietly();
      resolve(undefined);
    });
    void attempt.then((hold) => deliver(hold), reject).finally(unsubscribe);
  });
}

/**
 * A lease-based lock that excludes other tasks and other processes.
 * @example await new Lock('cart').run(async ({ signal, fencingToken }) => save(cart), { key: cartId, timeout: '5s' });
 */
export class Lock {
  readonly name: string;
  readonly config: Readonly<LockConfig>;
  /** Decorates an async method: `@lock.protect`, or `@lock.protect({ key: (cartId) => cartId })`. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- a decorator's options cannot see the method's parameters
  readonly protect: AsyncDecorator & ((options: WrapOptions<any[]>) => AsyncDecorator);
  readonly #source: LeaseSource;
  readonly #telemetry: LockTelemetry;
  readonly #fixed: LeaseTerms;
  readonly #renewed: LeaseTerms;

  constructor(name: string, options?: LockOptions) {
    this.config = resolveNamed('Lock', name, lockSchema, options).config;
    this.name = name;
    const { leaseDuration } = this.config;
    this.#source = new LeaseSource('lock', name, this.config);
    this.#telemetry = new LockTelemetry(name);
    this.#fixed = termsFor(leaseDuration);
    this.#renewed = { ...this.#fixed, renewEvery: leaseDuration / 3, retryEvery: leaseDuration / 20 };
    const decorator = (given?: WrapOptions<never[]>): AsyncDecorator =>
      methodDecorator((method) => this.wrap(method, given));
    this.protect = ((...args: unknown[]): unknown =>
      args.length > 1
        ? Reflect.apply(decorator(), undefined, args)
        : decorator(args[0] as WrapOptions<never[]>)) as Lock['protect'];
  }

  /** Ignores the environment. */
  static fromConfig(name: string, config: LockOptions): Lock {
    return new Lock(name, { ...config, readEnv: false });
  }

  /** Waits for the lock, and holds and renews it while `fn` runs. If it was lost meanwhile, rejects with a `LockLostError`. */
  async run<Result>(fn: (context: LockContext) => Result, options?: WaitOptions): Promise<Awaited<Result>> {
    assertFunction(fn);
    const resource = this.#resource(options, ['key', 'timeout', 'signal']);
    return withCallSignal(options?.signal, async (signal): Promise<Awaited<Result>> => {
      const hold = await this.#take(resource, this.#renewed, this.#timeout(options), signal, true);
      return runHolding(hold, (context) => asRun(resource.backend, resource.id, () => fn(context)), signal);
    });
  }

  /** A function that calls `fn` under the lock. Inside it, `currentSignal()` gives the signal. */
  wrap<This, Args extends unknown[], Result>(
    fn: (this: This, ...args: Args) => Result,
    options: WrapOptions<Args> = {},
  ): (this: This, ...args: Args) => Promise<Awaited<Result>> {
    checkOptions(this.#source.subject, ['key', 'timeout'], options);
    const { key, timeout } = options;
    const keyOf = (args: Args): KeyOption['key'] => {
      if (typeof key !== 'function') return key;
      const found = key(...args) as KeyOption['key'];
      // Going on would take the lock without a key, which excludes none of those who hold it with one.
      if (found === undefined) throw new ConfigError(`${this.#source.subject}: the key function returned undefined.`);
      return found;
    };
    return asyncWrapper(fn, (call, args) => this.run(call, { key: keyOf(args), timeout }));
  }

  /** Waits for the lock. Rejects with a `LockTimeoutError` when `timeout` is up. */
  async acquire(options?: WaitOptions): Promise<Lease> {
    const resource = this.#resource(options, ['key', 'timeout', 'signal']);
    const hold = await withCallSignal(options?.signal, (signal) =>
      this.#take(resource, this.#fixed, this.#timeout(options), signal, true),
    );
    return new HeldLease(hold, this.#source.subject);
  }

  /** One attempt. Null when the lock is held. */
  async tryAcquire(options?: KeyOption): Promise<Lease | null> {
    const hold = await this.#take(this.#resource(options, ['key']), this.#fixed, 0, undefined, false);
    return hold ? new HeldLease(hold, this.#source.subject) : null;
  }

  /** Whether anyone holds the lock. That may have changed by the time you act on it. */
  async locked(options?: KeyOption): Promise<boolean> {
    const { table, key } = this.#resource(options, ['key']);
    return (await ask(() => table.holder(key))) !== undefined;
  }

  #resource(options: KeyOption | undefined, names: string[]): Resource {
    checkOptions(this.#source.subject, names, options);
    const key = checkedKey(this.#source.subject, options?.key);
    const { backend, table } = this.#source.open();
    return { backend, table, key, id: `${this.#source.id} ${key}` };
  }

  #timeout(options: WaitOptions | undefined): number {
    return options?.timeout === undefined
      ? (this.config.timeout ?? Infinity)
      : timeLimit(this.#source.subject, options.timeout);
  }

  #take(
    resource: Resource,
    terms: LeaseTerms,
    timeout: number,
    signal: AbortSignal | undefined,
    insist: true,
  ): Promise<Hold>;
  #take(resource: Resource, terms: LeaseTerms, timeout: 0, signal: undefined, insist: false): Promise<Hold | undefined>;
  async #take(
    resource: Resource,
    terms: LeaseTerms,
    timeout: number,
    signal: AbortSignal | undefined,
    insist: boolean,
  ): Promise<Hold | undefined> {
    const { subject } = this.#source;
    if (isInsideRun(resource.backend, resource.id)) throw new LockReentryError(subject);
    signal?.throwIfAborted();
    const wait = this.#telemetry.beginWait();
    const queue = LocalQueue.of(resource.backend, resource.id);
    let isFirst = queue.tryTake();
    try {
      if (!isFirst) {
        wait.contended = true;
        if (insist && queue.queued >= this.config.maxWaiters)
          throw new LockTimeoutError(subject, `${queue.queued} callers are waiting already`);
        // Even without a limit, the timer is what keeps a waiting process alive.
        if (timeout !== 0) isFirst = await queue.wait({ signal, timeout });
      }
      const hold = isFirst
        ? await this.#poll(resource, terms, queue, wait, wait.startedAt + timeout, signal)
        : undefined;
      if (hold !== undefined) {
        isFirst = false;
        return this.#begin(hold, queue, wait);
      }
      signal?.throwIfAborted();
      if (insist) throw new LockTimeoutError(subject, `it was still held after ${timeout} ms`);
      return void this.#telemetry.endWait(wait, 'busy');
    } catch (error) {
      this.#telemetry.endWait(
        wait,
        error instanceof LockTimeoutError ? 'timeout' : signal?.aborted ? 'aborted' : 'error',
        error,
      );
      throw error;
    } finally {
      if (isFirst) queue.release();
    }
  }

  async #poll(
    { backend, table, key }: Resource,
    terms: LeaseTerms,
    queue: LocalQueue,
    wait: Wait,
    deadline: number,
    signal: AbortSignal | undefined,
  ): Promise<Hold | undefined> {
    const { retryInterval } = this.config;
    const pause = async (milliseconds: number): Promise<void> => {
      await sleep(Math.min(milliseconds, deadline - performance.now()), signal);
      queue.busySince = performance.now();
    };
    // Other processes poll, and would never find the instant between two callers here.
    if (
      wait.contended &&
      backend.kind !== 'memory' &&
      performance.now() - queue.busySince > LONGEST_STREAK * retryInterval
    ) {
      await pause(1.5 * retryInterval);
    }
    for (;;) {
      const hold = await unlessAborted(Hold.take(this.#source, table, key, terms), signal);
      if (hold !== undefined && !signal?.aborted) return hold;
      await hold?.releaseQuietly();
      signal?.throwIfAborted();
      wait.contended = true;
      if (performance.now() >= deadline) return undefined;
      await pause(jittered(retryInterval));
    }
  }

  #begin(hold: Hold, queue: LocalQueue, wait: Wait): Hold {
    this.#telemetry.endWait(wait, 'acquired');
    const heldAt = performance.now();
    const onEnd = (): void => {
      this.#telemetry.held(wait, performance.now() - heldAt);
      queue.release();
    };
    hold.onEnd = onEnd;
    return hold;
  }
}
