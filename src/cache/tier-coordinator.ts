import { backgroundContext } from '../backends/choice.js';
import type { Backend } from '../backends/contracts.js';
import { applyIn } from '../context/active.js';
import { currentSignal, withoutSignal } from '../context/signal.js';
import { ConfigError } from '../shared/errors.js';
import type { Flight } from './l1/flights.js';
import { MemoryTier, valueOf, type MemoryEntry } from './l1/memory-tier.js';
import { BackendTier, type BackendEntry, type CacheParts } from './l2/backend-tier.js';
import type { KeyNames } from './l2/key-names.js';
import { LoadOnMiss, storedFor, TAKEN, type Loader, type LoadResult } from './load-on-miss.js';
import type { CacheRequest } from './request.js';
import type { Selector } from './selector.js';
import { isTooSlow, mayStandIn } from './soft-timeout.js';
import { copiesOf, type Copies } from './values/copies.js';

/** `undefined` is a value like any other. */
export const ABSENT = Symbol('absent');

const FAILED = 'failed';
const no = (): false => false;
type Lookup = BackendEntry | undefined | typeof FAILED;

/** One cache on one backend, or on none: how its two tiers answer a read, a write and an invalidation. */
export class TierCoordinator {
  readonly l1: MemoryTier;
  readonly backend: Backend | undefined;
  private readonly l2: BackendTier | undefined;
  private readonly parts: CacheParts;

  constructor(parts: CacheParts, names: KeyNames, backend: Backend | undefined) {
    this.parts = parts;
    this.backend = backend;
    this.l1 = new MemoryTier(parts.config, parts.telemetry, backend !== undefined);
    this.l2 = backend && new BackendTier(parts, backend, names, this.l1);
  }

  /** A fresh value from L1, or ABSENT. */
  hit(id: string): unknown {
    const inMemory = this.l1.table.get(id);
    if (inMemory === undefined) return ABSENT;
    const now = Date.now();
    if (now >= inMemory.freshUntil || now >= inMemory.trustedUntil) return ABSENT;
    const value = this.read(inMemory);
    if (value !== ABSENT) this.parts.telemetry.count('l1_hit', id);
    return value;
  }

  /** After `hit` has found nothing: a fresh value from L2, or ABSENT. */
  async get(request: CacheRequest): Promise<unknown> {
    const found = this.l2 && (await this.lookup(this.l2, request));
    const isFresh = typeof found === 'object' && found.stored.freshUntil > Date.now();
    this.parts.telemetry.count(isFresh ? 'l2_hit' : 'miss', request.id);
    return isFresh ? found.copies.take() : ABSENT;
  }

  async has(request: CacheRequest): Promise<boolean> {
    const inMemory = this.l1.table.peek(request.id);
    if (inMemory && Math.min(inMemory.freshUntil, inMemory.trustedUntil) > Date.now()) return true;
    const found = this.l2 && (await this.lookup(this.l2, request));
    return typeof found === 'object' && found.stored.freshUntil > Date.now();
  }

  /** After `hit` has found nothing: the value from wherever it can be had. */
  async fetch(request: CacheRequest, loader: Loader): Promise<unknown> {
    const { config, telemetry } = this.parts;
    const inMemory = this.l1.table.peek(request.id);
    if (inMemory && Math.min(inMemory.freshUntil + config.staleWhileRevalidate, inMemory.trustedUntil) > Date.now()) {
      const value = this.read(inMemory);
      if (value !== ABSENT) return this.revalidate(request, loader, value);
    }
    // A load that is under way has asked L2 already, but a stale value may be worth asking for again.
    const isLoading =
      config.staleWhileRevalidate === 0 && config.softTimeout === undefined && this.loading(request) !== undefined;
    const found = this.l2 && !isLoading ? await this.lookup(this.l2, request) : undefined;
    if (typeof found === 'object') {
      const age = Date.now() - found.stored.freshUntil;
      if (age < 0) {
        telemetry.count('l2_hit', request.id);
        return found.copies.take();
      }
      if (age < config.staleWhileRevalidate) return this.revalidate(request, loader, found.copies.take());
    }
    // A load may have come and gone while L2 was being asked.
    const value = this.l2 ? this.hit(request.id) : ABSENT;
    if (value !== ABSENT) return value;
    const l2 = found === FAILED ? undefined : this.l2;
    const stale = l2 ? (found as BackendEntry | undefined)?.stored : this.l1.table.peek(request.id);
    if (stale && mayStandIn(config, stale.freshUntil)) return this.loadOrServeStale(request, loader, l2, stale.payload);
    return this.take(request, loader, this.outcome(request, loader, l2, config.preset !== 'test'));
  }

  /** Serializes a value now, and gives the function that stores it and says whether every tier took it. */
  writer(request: CacheRequest, value: unknown): () => Promise<boolean> {
    const copies = copiesOf(value, this.parts.serializer, this.parts.config.maxValueBytes);
    return () => this.set(request, copies);
  }

  private async set(request: CacheRequest, copies: Copies | string): Promise<boolean> {
    const { config, telemetry } = this.parts;
    const { l1, l2 } = this;
    const selector: Selector = { kind: 'key', id: request.id };
    if (typeof copies === 'string') {
      telemetry.unstorable(copies);
      // The value that it was to replace is out of date all the same.
      l1.drop(selector, true);
      await l2?.removeReplaced(request);
      l1.drop(selector, false);
      return false;
    }
    const stored = storedFor(request, copies, request.ttl, config);
    l1.drop(selector, true);
    const flight = l1.flights.start(request, 'write');
    let isStored: boolean | typeof FAILED = true;
    if (l2) {
      await l2.open();
      // Nothing has been sent yet, so no message about it can have been missed.
      flight.isInDoubt = false;
      isStored = await telemetry
        .span('set', () => l2.write(request, stored, flight))
        .catch(async (error: unknown): Promise<typeof FAILED> => {
          this.failed(error);
          await l2.removeReplaced(request, error);
          return FAILED;
        });
    }
    l1.flights.end(flight);
    // Reads that began during the write may have found the old value.
    if (l2) l1.drop(selector, false);
    if (isStored !== false) l1.keep(flight, stored);
    telemetry.decided('stored', request.id);
    return isStored === true;
  }

  async invalidate(selector: Selector, key?: string): Promise<void> {
    const { l1, l2 } = this;
    const { telemetry } = this.parts;
    if (selector.kind === 'pattern' && l2?.canScan === false) {
      const reason = `The ${this.backend?.kind} backend cannot list keys`;
      throw new ConfigError(`${reason}, so cache "${telemetry.name}" cannot delete by pattern. Use tags.`);
    }
    // A write with one of the tags has to go ahead, since the entry that it replaces may lack them.
    l1.drop(selector, selector.kind !== 'tags');
    telemetry.decided('invalidated', selector.kind === 'key' ? selector.id : undefined);
    if (l2 === undefined) return;
    await telemetry.span('delete', async () => {
      try {
        await l2.remove(selector, key);
      } catch (error) {
        telemetry.failed('invalidation', error);
        throw error;
      } finally {
        // Reads that began meanwhile may have found the old value.
        l1.drop(selector, false);
      }
      if (selector.kind === 'all') await l2.reclaim().catch(this.failed);
    });
  }

  private readonly failed = (error: unknown): typeof FAILED => {
    this.parts.telemetry.failed('backend', error);
    return FAILED;
  };

  private read(inMemory: MemoryEntry): unknown {
    try {
      return valueOf(inMemory, this.parts.serializer);
    } catch {
      this.l1.table.remove(inMemory, 'invalidated');
      this.parts.telemetry.failed('corrupt');
      return ABSENT;
    }
  }

  /** One read of L2 for all who ask at a time. */
  private lookup(l2: BackendTier, request: CacheRequest): Promise<Lookup> {
    const { l1 } = this;
    const { id, key } = request;
    const opening = l2.open();
    if (opening) return opening.then(() => this.lookup(l2, request));
    const running = l1.flights.find<Lookup>(id, 'lookup');
    if (running) return running.result;
    const flight = l1.flights.start<Lookup>({ id, key, tags: undefined }, 'lookup');
    const earlier = l1.table.peek(id);
    return (flight.result = this.parts.telemetry
      .span('get', () => l2.read(request))
      .then(
        (found) => {
          l1.flights.end(flight);
          if (found) l1.keep(flight, found.stored);
          else if (earlier) l1.table.remove(earlier, 'invalidated');
          return found;
        },
        (error: unknown) => {
          l1.flights.end(flight);
          return this.failed(error);
        },
      ));
  }

  private loading({ id }: CacheRequest): Flight<LoadResult | undefined> | undefined {
    return this.l1.flights.find(id, 'load', this.parts.config.lockWait);
  }

  private startLoad(
    request: CacheRequest,
    loader: Loader,
    l2: BackendTier | undefined,
    isRefresh: boolean,
  ): Flight<LoadResult | undefined> {
    const flight = this.l1.flights.start<LoadResult | undefined>(request, 'load');
    flight.signal = currentSignal();
    flight.result = new LoadOnMiss(this.parts, this.l1, l2, request, flight).run(loader, isRefresh);
    return flight;
  }

  /** Counts the call, and gives it its own copy of what has been loaded. */
  private async take(
    request: CacheRequest,
    loader: Loader,
    loading: Promise<LoadResult | undefined>,
  ): Promise<unknown> {
    let outcome: LoadResult | undefined;
    try {
      outcome = await loading;
    } finally {
      this.parts.telemetry.count(outcome?.result ?? 'miss', request.id);
    }
    const value = outcome ? outcome.copies.take() : TAKEN;
    return value === TAKEN ? loader.load() : value;
  }

  /** The load is meant to outlast its caller, so it does not get the caller's signal. */
  private async loadOrServeStale(
    request: CacheRequest,
    loader: Loader,
    l2: BackendTier | undefined,
    payload: Buffer,
  ): Promise<unknown> {
    const { config, serializer, telemetry } = this.parts;
    const loading = withoutSignal(() => this.outcome(request, loader, l2, false));
    const flight = this.loading(request);
    if (flight && !flight.enclosesCaller() && (await Promise.race([isTooSlow(flight, config), loading.then(no, no)]))) {
      loading.catch((error: unknown) => telemetry.failed('refresh', error));
      telemetry.count('stale', request.id);
      return serializer.deserialize(payload);
    }
    return this.take(request, loader, loading);
  }

  /** One load for all who ask at a time. Undefined when the caller has to do without the cache. */
  private async outcome(
    request: CacheRequest,
    loader: Loader,
    l2: BackendTier | undefined,
    hedges: boolean,
  ): Promise<LoadResult | undefined> {
    const running = this.loading(request);
    if (running === undefined) return this.startLoad(request, loader, l2, false).result;
    if (running.enclosesCaller()) return undefined;
    const joined = running.result.then(
      (outcome) => outcome ?? this.outcome(request, loader, l2, hedges),
      (error: unknown) => {
        // That the first caller gave up is no reason for this one to fail.
        if (running.signal?.aborted && !currentSignal()?.aborted) return this.outcome(request, loader, l2, hedges);
        throw error;
      },
    );
    if (!hedges || (await running.endsWithin(this.parts.config.lockWait))) return joined;
    // The load may hang, or just be slow. Those who wait start one more, and take whichever ends first.
    return Promise.race([joined, this.outcome(request, loader, l2, false)]);
  }

  private revalidate(request: CacheRequest, loader: Loader, stale: unknown): unknown {
    const { telemetry } = this.parts;
    telemetry.count('stale', request.id);
    if (this.loading(request) === undefined) {
      const flight = applyIn(backgroundContext(), () => this.startLoad(request, loader, this.l2, true), undefined, []);
      flight.result.catch((error: unknown) => telemetry.failed('refresh', error));
    }
    return stale;
  }
}
