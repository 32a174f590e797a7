import type { IncomingMessage } from 'node:http';
import { BackendFinder, storeOf } from '../backends/choice.js';
import type { Backend, LimitTable } from '../backends/contracts.js';
import { asBackendError } from '../backends/errors.js';
import { oneOf } from '../config/kinds.js';
import { checked } from '../config/resolve.js';
import { addSpanEvent } from '../context/span-event.js';
import type { LimitRule, RateLimitResult } from '../limits/algorithms.js';
import { checkedCost, checkedKey } from '../limits/request.js';
import { createLogger } from '../log/logger.js';
import { occasionally, REPEAT_INTERVAL_MS } from '../log/occasional.js';
import { catalog } from '../metrics/catalog.js';
import { outcomeSeries } from '../metrics/outcomes.js';
import { metric } from '../metrics/registry.js';
import type { NumberSeries } from '../metrics/series.js';
import { RateLimitError } from './errors.js';
import { limitRequests, type AcquireOptions, type Middleware, type MiddlewareOptions } from './rate-limit-http.js';
import { resolveLimiter } from './rate-limit-settings.js';
import type {
  DeclaredLimiter,
  RateLimiterConfig,
  TokenBucketLimiterOptions,
  WindowLimiterOptions,
} from './rate-limit-settings.js';

const log = createLogger('spanlight.ratelimit');

/** A key by itself is short for `{ key }`. */
type KeyOrOptions = AcquireOptions | string | number;

/** Any other object, such as a user or a promise, was meant as a key. It is refused as one, rather than share the keyless allowance. */
function isOptions(keyOrOptions: unknown): keyOrOptions is AcquireOptions {
  if (typeof keyOrOptions !== 'object' || keyOrOptions === null) return false;
  return (
    'key' in keyOrOptions ||
    'cost' in keyOrOptions ||
    (keyOrOptions.constructor === Object && Object.keys(keyOrOptions).length === 0)
  );
}

/**
 * Limits how often something happens, for each key. Limiters of one name on one Redis share their allowance.
 * @example const { allowed } = await RateLimiter.gcra('login', { limit: 5, window: '1m' }).acquire({ key: ip });
 */
export class RateLimiter {
  readonly name: string;
  readonly config: Readonly<RateLimiterConfig>;
  readonly #label: string;
  readonly #rule: LimitRule;
  readonly #finder: BackendFinder;
  readonly #decisions: (outcome: string) => NumberSeries;
  readonly #allowed: NumberSeries;
  readonly #logRefusal = occasionally(log, 'warn', REPEAT_INTERVAL_MS);
  readonly #logFailure = occasionally(log, 'error', REPEAT_INTERVAL_MS);
  #opened: { backend: Backend; table: LimitTable } | undefined;

  private constructor(name: string, algorithm: RateLimiterConfig['algorithm'], options: unknown) {
    [this.config, this.#rule] = resolveLimiter(name, algorithm, options);
    this.name = name;
    this.#label = `RateLimiter "${name}"`;
    this.#finder = new BackendFinder(this.config.backend, { owner: this.#label, survivesOutage: this.config.failOpen });
    this.#decisions = outcomeSeries(metric(catalog.rateLimitDecisions), { 'ratelimit.name': name });
    this.#allowed = this.#decisions('allowed');
  }

  /** A burst of `capacity`, then `refillRate` a second. */
  static tokenBucket(name: string, options?: TokenBucketLimiterOptions): RateLimiter {
    return new RateLimiter(name, 'token_bucket', options);
  }

  /** A burst of `limit`, then one every `window` ÷ `limit`. */
  static gcra(name: string, options?: WindowLimiterOptions): RateLimiter {
    return new RateLimiter(name, 'gcra', options);
  }

  /** About `limit` in any `window`: the previous window counts by how much of it is still in view. */
  static slidingWindow(name: string, options?: WindowLimiterOptions): RateLimiter {
    return new RateLimiter(name, 'sliding_window', options);
  }

  /** Ignores the environment. */
  static fromConfig(name: string, config: DeclaredLimiter): RateLimiter {
    const { algorithm, ...options } = { ...config, readEnv: false };
    return new RateLimiter(
      name,
      checked(`RateLimiter "${name}": option algorithm`, oneOf('token_bucket', 'gcra', 'sliding_window'), algorithm),
      options,
    );
  }

  /** Takes tokens if they are there. Rejects with a `BackendError` when the backend fails, unless `failOpen` is set. */
  acquire(keyOrOptions?: KeyOrOptions): Promise<RateLimitResult> {
    return this.#take(keyOrOptions, true);
  }

  /** Like `acquire`, but rejects with a `RateLimitError` instead of answering no. */
  async acquireOrThrow(keyOrOptions?: KeyOrOptions): Promise<RateLimitResult> {
    const result = await this.acquire(keyOrOptions);
    if (!result.allowed) throw new RateLimitError(this.name, result);
    return result;
  }

  /** What `acquire` would decide, and what is left, without taking anything. */
  peek(keyOrOptions?: KeyOrOptions): Promise<RateLimitResult> {
    return this.#take(keyOrOptions, false);
  }

  /** Gives a key its whole allowance back. */
  async reset(keyOrOptions?: Pick<AcquireOptions, 'key'> | string | number): Promise<void> {
    await this.#table().reset(checkedKey(this.#label, isOptions(keyOrOptions) ? keyOrOptions.key : keyOrOptions));
  }

  /**
   * For Express, Connect and node:http. It sets the headers, and answers 429, or 503 when the backend fails.
   * @example app.use(limiter.middleware());
   */
  middleware<Request extends IncomingMessage = IncomingMessage & { ip?: string | undefined }>(
    options?: MiddlewareOptions<Request>,
  ): Middleware<Request> {
    if (typeof options?.cost === 'number') checkedCost(this.#label, this.#rule.limit, options.cost);
    return limitRequests(this.name, (keyOrOptions) => this.acquire(keyOrOptions), options);
  }

  #table(): LimitTable {
    const backend = this.#finder.find();
    if (this.#opened?.backend !== backend)
      this.#opened = { backend, table: storeOf(backend, 'limiter').open(this.name, this.#rule) };
    return this.#opened.table;
  }

  async #take(keyOrOptions: KeyOrOptions | undefined, consume: boolean): Promise<RateLimitResult> {
    const hasOptions = isOptions(keyOrOptions);
    const key = checkedKey(this.#label, hasOptions ? keyOrOptions.key : keyOrOptions);
    const cost = checkedCost(this.#label, this.#rule.limit, hasOptions ? keyOrOptions.cost : undefined);
    const table = this.#table();
    let result;
    try {
      result = table.take(key, cost, consume);
      // Memory answers at once, and is spared the turn of the microtask queue.
      if ('then' in result) result = await result;
    } catch (error) {
      return this.#failed(error);
    }
    if (consume && result.allowed) this.#allowed.add(1);
    else if (consume) this.#refused(result);
    return result;
  }

  #refused({ retryAfterMs }: RateLimitResult): void {
    this.#decisions('refused').add(1);
    addSpanEvent('ratelimit.refused', { 'ratelimit.name': this.name, retry_after_ms: retryAfterMs });
    this.#logRefusal({ limiter: this.name }, 'rate limit exceeded');
  }

  #failed(cause: unknown): RateLimitResult {
    const { failOpen } = this.config;
    const { limit } = this.#rule;
    const error = asBackendError(cause);
    this.#decisions(failOpen ? 'failed_open' : 'error').add(1);
    this.#logFailure(
      { limiter: this.name, err: error },
      failOpen ? 'the backend failed, so calls are allowed' : 'the backend failed',
    );
    if (!failOpen) throw error;
    return { allowed: true, limit, remaining: Math.floor(limit), retryAfterMs: 0, resetAfterMs: 0 };
  }
}
