import { sleep } from '../shared/async/abort.js';
import { performance } from '../shared/runtime/builtins.js';
import type { Flight } from './l1/flights.js';
import type { MemoryTier } from './l1/memory-tier.js';
import type { BackendEntry, BackendTier, CacheParts, WritePermit } from './l2/backend-tier.js';
import type { Unlock } from './l2/load-lock.js';
import type { CacheRequest, StoredValue } from './request.js';
import { graceOf, type TierConfig } from './settings.js';
import type { CacheResult } from './telemetry.js';
import { Copies, copiesOf } from './values/copies.js';
import { TOO_LARGE } from './values/portable.js';

export interface Loader {
  load(): unknown;
  /** Whether a result is to be returned without being stored. Never throws. */
  skips(result: unknown): boolean;
  /** False once the caller has changed its arguments, so that they no longer make the request's key. */
  isCurrent(): boolean;
}

export interface LoadResult {
  readonly result: CacheResult;
  readonly copies: { take(): unknown };
}

/** What `take()` gives to a caller that has to call the loader for itself. */
export const TAKEN = Symbol('taken');

/** A value that cannot be copied may be good for one use, as a Response is, so only one caller gets it. */
function uncopied(value: unknown, isShareable: boolean): LoadResult['copies'] {
  let takers = 0;
  return { take: () => (takers++ === 0 || isShareable ? value : TAKEN) };
}

const FIRST_PAUSE_MS = 10;
const LONGEST_PAUSE_MS = 200;

export function storedFor(request: CacheRequest, { payload }: Copies, ttl: number, config: TierConfig): StoredValue {
  const freshUntil = Date.now() + ttl;
  return { payload, tags: request.tags, freshUntil, staleUntil: freshUntil + graceOf(config) };
}

/** One load of one key: wait for the lock, look again, call the loader, and store what it gives. */
export class LoadOnMiss {
  private readonly parts: CacheParts;
  private readonly l1: MemoryTier;
  private readonly request: CacheRequest;
  private readonly flight: Flight;
  /** Undefined after a failure, so that a call waits for one deadline at most. */
  private l2: BackendTier | undefined;
  private unlock: Unlock | undefined;
  private permit: WritePermit | undefined;

  constructor(parts: CacheParts, l1: MemoryTier, l2: BackendTier | undefined, request: CacheRequest, flight: Flight) {
    this.parts = parts;
    this.l1 = l1;
    this.l2 = l2;
    this.request = request;
    this.flight = flight;
    const unlock = (): void => this.unlock?.();
    flight.onCancel = unlock;
  }

  /** Undefined when the loader is no longer one for this key. A refresh is in the background, and has not asked L2 yet. */
  async run(loader: Loader, isRefresh: boolean): Promise<LoadResult | undefined> {
    try {
      const found = this.l2 && (await this.inL2((l2) => this.prepare(l2, isRefresh)));
      if (found) {
        this.l1.keep(this.flight, found.stored);
        return { result: 'l2_hit', copies: found.copies };
      }
      if (!loader.isCurrent()) return undefined;
      let value: unknown;
      try {
        value = await this.parts.telemetry.span('load', () => this.call(loader));
      } catch (error) {
        const copies = isRefresh ? undefined : await this.fallback();
        if (copies === undefined) throw error;
        this.parts.telemetry.failed('refresh', error);
        return { result: 'stale', copies };
      }
      return { result: 'miss', copies: await this.store(value, loader.skips(value)) };
    } finally {
      this.l1.flights.end(this.flight);
      this.permit?.abandon();
      this.unlock?.();
    }
  }

  private async call(loader: Loader): Promise<unknown> {
    const startedAt = performance.now();
    try {
      const value: unknown = await this.flight.enclose(() => loader.load());
      this.parts.telemetry.loaded('success', startedAt);
      return value;
    } catch (error) {
      this.parts.telemetry.loaded('error', startedAt);
      throw error;
    }
  }

  /** Gives the value if another process has loaded it meanwhile. */
  private async prepare(l2: BackendTier, isRefresh: boolean): Promise<BackendEntry | undefined> {
    const { config, telemetry } = this.parts;
    if (l2.canLock && !(this.unlock = await l2.tryLock(this.request))) {
      const found = await telemetry.span('wait', () => this.wait(l2, isRefresh));
      if (found) return found;
    }
    if (this.flight.isCancelled) this.unlock?.();
    const taking = l2.permit(this.request, this.request.ttl + graceOf(config));
    const [found, permit] = await Promise.all([l2.canLock || isRefresh ? this.fresh(l2) : undefined, taking]);
    this.permit = permit;
    return found;
  }

  /** Until the value is there, the lock is ours, or `lockWait` is over. */
  private async wait(l2: BackendTier, isRefresh: boolean): Promise<BackendEntry | undefined> {
    const until = performance.now() + this.parts.config.lockWait;
    for (let pause = FIRST_PAUSE_MS; performance.now() < until; pause = Math.min(1.5 * pause, LONGEST_PAUSE_MS)) {
      await sleep(Math.min(pause * (0.5 + Math.random() / 2), until - performance.now()), undefined, !isRefresh);
      const found = await this.fresh(l2);
      if (found || (this.unlock = await l2.tryLock(this.request))) return found;
    }
    return undefined;
  }

  private async fresh(l2: BackendTier): Promise<BackendEntry | undefined> {
    const found = await l2.read(this.request);
    return found && found.stored.freshUntil > Date.now() ? found : undefined;
  }

  private async store(value: unknown, isSkipped: boolean): Promise<LoadResult['copies']> {
    const { config, serializer, telemetry } = this.parts;
    const { flight, request, permit } = this;
    const copies = copiesOf(value, serializer, config.maxValueBytes);
    if (isSkipped || typeof copies === 'string') {
      this.unlock?.(true);
      if (isSkipped) telemetry.decided('skipped', request.id);
      else telemetry.unstorable(copies as string);
      return typeof copies === 'string' ? uncopied(value, copies === TOO_LARGE) : copies;
    }
    if (flight.isCancelled) return copies;
    const stored = storedFor(request, copies, request.ttl * (1 - config.jitter * Math.random()), config);
    const isStored = permit && (await this.inL2(() => telemetry.span('set', () => permit.redeem(stored))));
    if (isStored !== false) this.l1.keep(flight, stored);
    telemetry.decided('stored', request.id);
    return copies;
  }

  /** L2 is asked again, because a value that has been deleted during the load must not come back. */
  private async fallback(): Promise<Copies | undefined> {
    const { config, serializer } = this.parts;
    if (config.staleIfError === 0) return undefined;
    const found = await this.inL2((l2) => l2.read(this.request));
    const stored = this.l2 ? found?.stored : this.l1.table.peek(this.request.id);
    if (stored === undefined || stored.freshUntil + config.staleIfError <= Date.now()) return undefined;
    return found?.copies ?? new Copies(serializer, stored.payload);
  }

  private async inL2<Result>(step: (l2: BackendTier) => Promise<Result>): Promise<Result | undefined> {
    try {
      return this.l2 && (await step(this.l2));
    } catch (error) {
      this.l2 = undefined;
      this.parts.telemetry.failed('backend', error);
      return undefined;
    }
  }
}
