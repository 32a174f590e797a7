import type { CacheStore, CappedValue, MaybePromise } from '../../backends/contracts.js';
import { asBackendError, BackendError } from '../../backends/errors.js';
import { resolveConfig } from '../../config/resolve.js';
import { BreakerMachine } from '../../resilience/breaker-machine.js';
import { breakerSchema } from '../../resilience/breaker-settings.js';
import { performance } from '../../shared/runtime/builtins.js';
import { asBuffer } from '../../shared/data/bytes.js';
import type { TierConfig } from '../settings.js';
import type { CacheTelemetry, StoreOperation } from '../telemetry.js';

const BREAKER = resolveConfig({ label: 'cache', schema: breakerSchema }, { resetTimeout: 5000, successThreshold: 1 });
const SHORTEST_TIMEOUT_MS = 100;
const SAMPLES = 200;

/** Four times the p99 of the latest reads. One that timed out counts too, so a backend that slows down gets more time. */
class AdaptiveTimeout {
  current: number;
  private readonly longest: number;
  private count = 0;
  /** The slowest three of this round. The last is its p99. */
  private slowest = [0, 0, 0];

  constructor(longest: number) {
    this.current = this.longest = longest;
  }

  record(milliseconds: number): void {
    if (milliseconds > (this.slowest[2] as number))
      this.slowest = [...this.slowest, milliseconds].sort((a, b) => b - a).slice(0, 3);
    const next = Math.min(this.longest, Math.max(SHORTEST_TIMEOUT_MS, Math.ceil(4 * (this.slowest[2] as number))));
    if (++this.count === SAMPLES) [this.current, this.count, this.slowest] = [next, 0, [0, 0, 0]];
    else if (next > this.current) this.current = next;
  }
}

export function bytesOf(found: Uint8Array | CappedValue | undefined): Buffer | undefined {
  return found && asBuffer('freshForMs' in found ? found.value : found);
}

/** A backend's cache store behind a deadline and a breaker, with its latency recorded. It rejects with a BackendError. */
export class StoreWithBreaker {
  readonly raw: CacheStore;
  private readonly timeout: number;
  private readonly telemetry: CacheTelemetry;
  private readonly breaker: BreakerMachine | undefined;
  private readonly adaptive: AdaptiveTimeout | undefined;
  private refusal: BackendError | undefined;

  constructor(raw: CacheStore, config: TierConfig, telemetry: CacheTelemetry) {
    this.raw = raw;
    this.timeout = config.timeout;
    this.telemetry = telemetry;
    this.breaker = config.breaker ? new BreakerMachine(BREAKER, () => undefined) : undefined;
    this.adaptive = config.adaptiveTimeout ? new AdaptiveTimeout(config.timeout) : undefined;
  }

  read(name: string): Promise<Uint8Array | CappedValue | undefined> {
    return this.run('get', (timeout) => this.raw.get(name, timeout));
  }

  get(name: string): Promise<Buffer | undefined> {
    return this.read(name).then(bytesOf);
  }

  set(name: string, value: Buffer, ttlMs: number): Promise<unknown> {
    return this.run('set', (timeout) => this.raw.set(name, value, ttlMs, timeout));
  }

  delete(name: string, insists = false): Promise<unknown> {
    return this.run('delete', (timeout) => this.raw.delete(name, timeout), insists);
  }

  /** What is stored under `name`, which is `value` if there was nothing. */
  async getOrSet(name: string, value: Buffer, ttlMs: number): Promise<Buffer> {
    const { raw } = this;
    if (raw.add && (await this.run('set', (timeout) => raw.add?.(name, value, ttlMs, timeout)))) return value;
    const found = await this.get(name);
    if (found === undefined) await this.set(name, value, ttlMs);
    return found ?? value;
  }

  /** `insists` passes an open breaker: an invalidation that is not tried leaves an old value behind. */
  async run<Result>(
    operation: StoreOperation,
    work: (timeout: number) => MaybePromise<Result>,
    insists = false,
  ): Promise<Result> {
    const { breaker } = this;
    const period = breaker?.admit();
    if (breaker && period === undefined && !insists)
      throw (this.refusal ??= new BackendError('unavailable', 'The backend is left alone after repeated failures.'));
    const adaptive = operation === 'get' ? this.adaptive : undefined;
    const startedAt = performance.now();
    try {
      const result = await work(adaptive?.current ?? this.timeout);
      if (period) breaker?.succeeded(period);
      return result;
    } catch (error) {
      if (period) breaker?.failed(period, error);
      throw asBackendError(error);
    } finally {
      const took = performance.now() - startedAt;
      adaptive?.record(took);
      this.telemetry.backendTook(operation, took);
    }
  }
}
