import { BackgroundRetries } from '../../backends/background-retries.js';
import { storeOf } from '../../backends/choice.js';
import type { Backend, CappedValue } from '../../backends/contracts.js';
import { asBackendError } from '../../backends/errors.js';
import type { Flight } from '../l1/flights.js';
import type { MemoryTier } from '../l1/memory-tier.js';
import type { CacheRequest, StoredValue } from '../request.js';
import { ALL, patternMatcher, type Selector } from '../selector.js';
import { graceOf, type TierConfig } from '../settings.js';
import type { CacheTelemetry } from '../telemetry.js';
import { Copies } from '../values/copies.js';
import type { Codec } from '../values/serializers.js';
import { Channel } from './channel.js';
import { Claim } from './claim.js';
import { decodeEntry, encodeEntry, type Entry, type Format } from './entry.js';
import { bytesOf, StoreWithBreaker } from './store-with-breaker.js';
import { tryLock, type Unlock } from './load-lock.js';
import { Markers } from './markers.js';
import type { KeyNames, EntryKeys } from './key-names.js';
import { sweep } from './sweep.js';

/** What the tiers of one cache have in common. */
export interface CacheParts {
  readonly config: TierConfig;
  readonly telemetry: CacheTelemetry;
  readonly serializer: Codec;
}

export interface BackendEntry {
  readonly stored: StoredValue;
  readonly copies: Copies;
}

/** Taken before a load. */
export interface WritePermit {
  /** False when the key has been invalidated or written since. */
  redeem(stored: StoredValue): Promise<boolean>;
  abandon(): void;
}

/** A cache's entries in one backend. Every method rejects with a BackendError when that fails. */
export class BackendTier {
  readonly canLock: boolean;
  readonly canScan: boolean;
  private readonly parts: CacheParts;
  private readonly names: KeyNames;
  private readonly format: Format;
  private readonly store: StoreWithBreaker;
  private readonly markers: Markers;
  private readonly channel: Channel | undefined;
  private readonly removals = new BackgroundRetries();

  constructor(parts: CacheParts, backend: Backend, names: KeyNames, l1: MemoryTier) {
    const { config, telemetry, serializer } = parts;
    const raw = storeOf(backend, 'cache');
    this.parts = parts;
    this.names = names;
    this.format = { ...config, serializer: serializer.name };
    this.canLock = config.lock && (raw.lock !== undefined || raw.add !== undefined);
    this.canScan = raw.scan !== undefined;
    this.store = new StoreWithBreaker(raw, config, telemetry);
    this.markers = new Markers(this.store, names, () => (this.channel?.isListening ? l1.trust() : 0));
    this.channel =
      backend.messages &&
      new Channel(backend.messages, names, this.store, {
        invalidated: (selector) => {
          this.markers.forget(selector);
          l1.drop(selector, false);
        },
        listening: (isListening) => {
          this.markers.forget(ALL);
          l1.listening(isListening);
        },
      });
  }

  /** What to wait for before the first use. */
  open(): Promise<void> | undefined {
    return this.channel?.open(this.parts.config.timeout / 2);
  }

  /** The entry, fresh or stale. */
  async read(request: CacheRequest): Promise<BackendEntry | undefined> {
    for (const protection of this.names.protections) {
      const name = this.names.of('entry', this.names.place(request, protection));
      const [reading, prefetching] = [this.store.read(name), this.markers.prefetch(request.tags)];
      const [found, tokens] = prefetching ? await Promise.all([reading, prefetching]) : [await reading];
      if (found === undefined) continue;
      let entry: Entry;
      let copies: Copies;
      try {
        entry = decodeEntry(bytesOf(found) as Buffer, this.format, { name, protection, tenant: request.tenant });
        copies = new Copies(this.parts.serializer, entry.payload);
      } catch {
        // The error may quote the value.
        this.parts.telemetry.failed('corrupt');
        return undefined;
      }
      const stands = entry.staleUntil > Date.now() && this.markers.verify(entry, tokens);
      if (stands !== true && !(await stands)) return undefined;
      const keepForMs = (found as Partial<CappedValue>).freshForMs;
      return { stored: keepForMs === undefined ? entry : { ...entry, keepForMs }, copies };
    }
    return undefined;
  }

  tryLock(request: CacheRequest): Promise<Unlock | undefined> {
    return tryLock(this.store, this.names.of('lock', this.names.place(request)), this.parts.config);
  }

  async permit(request: CacheRequest, lifeMs: number): Promise<WritePermit> {
    const place = this.names.place(request);
    const [claim, tokens] = await Promise.all([
      Claim.take(this.store, this.names.of('claim', place), this.names.label(request, place)),
      this.markers.tokens(request.tags, lifeMs),
    ]);
    return {
      abandon: () => claim.abandon(),
      redeem: async (stored) => {
        const entry = { ...stored, tokens };
        const bytes = this.encode(request, place, entry);
        if (bytes === undefined) return false;
        const name = this.names.of('entry', place);
        return (await claim.redeem(name, bytes, timeLeft(stored))) && this.markers.verify(entry);
      },
    };
  }

  /** False when the value is too large for the backend, which then has no entry for the key. */
  async write(request: CacheRequest, stored: StoredValue, flight: Flight): Promise<boolean> {
    const place = this.names.place(request);
    const [tokens] = await Promise.all([
      this.markers.tokens(request.tags, timeLeft(stored)),
      this.stopLoads(request, false),
    ]);
    if (flight.isSuperseded) return true;
    const bytes = this.encode(request, place, { ...stored, tokens });
    await Promise.all(
      this.places(request).map((each, at) => {
        const name = this.names.of('entry', each);
        return at === 0 && bytes ? this.store.set(name, bytes, timeLeft(stored)) : this.store.delete(name);
      }),
    );
    // A load that missed during the write must not replace it either.
    await Promise.all([this.stopLoads(request, false), this.channel?.publish({ kind: 'key', id: request.id }, false)]);
    return bytes !== undefined;
  }

  /** `key` is the application's spelling of a key that is selected. */
  async remove(selector: Selector, key: string | undefined): Promise<void> {
    const { store, names } = this;
    const { timeout } = this.parts.config;
    const removeAll = (all: string[]): Promise<unknown> => Promise.all(all.map((name) => store.delete(name, true)));
    this.markers.forget(selector);
    try {
      if (selector.kind === 'key') {
        await this.stopLoads({ id: selector.id, key }, true);
        await removeAll(this.places({ id: selector.id, key }).map((place) => names.of('entry', place)));
      } else if (selector.kind === 'pattern') {
        const matches = patternMatcher(selector.pattern);
        for (const role of ['claim', 'entry'] as const) await sweep(store, names, role, timeout, matches);
      } else await removeAll((selector.kind === 'tags' ? selector.tags : ['']).map((tag) => names.marker(tag)));
    } finally {
      this.markers.forget(selector);
    }
    await this.channel?.publish(selector, true);
  }

  /**
   * Removes the entry that a `set` has failed to replace, and never rejects. If that fails too, it is reported, and tried
   * again in the background. The caller does not wait for a backend that has already failed to answer.
   */
  removeReplaced({ id, key, ttl }: CacheRequest, failure?: unknown): Promise<unknown> | undefined {
    const { config, telemetry } = this.parts;
    const remove = (): Promise<void> => this.remove({ kind: 'key', id }, key);
    const attempt = remove().catch((error: unknown) => {
      telemetry.failed('invalidation', error);
      this.removals.add(remove, Math.max(ttl, config.ttl) + graceOf(config), id);
    });
    return this.removals.isIdle && asBackendError(failure).reason !== 'timeout' ? attempt : undefined;
  }

  /** Frees the memory of the entries that clearing has made invalid, where the backend can list them. */
  reclaim(): Promise<void> {
    return sweep(this.store, this.names, 'entry', this.parts.config.timeout);
  }

  /** Loads of this key that are under way will store nothing, and the next one need not wait for them. */
  private stopLoads(request: Pick<CacheRequest, 'id' | 'key'>, insists: boolean): Promise<unknown> {
    const roles = this.canLock && !this.store.raw.lock ? (['claim', 'lock'] as const) : (['claim'] as const);
    const all = this.places(request).flatMap((place) => roles.map((role) => this.names.of(role, place)));
    return Promise.all(all.map((name) => this.store.delete(name, insists)));
  }

  private places(request: Pick<CacheRequest, 'id' | 'key'>): EntryKeys[] {
    return this.names.protections.map((protection) => this.names.place(request, protection));
  }

  private encode(request: CacheRequest, place: EntryKeys, entry: Entry): Buffer | undefined {
    const binding = { name: this.names.of('entry', place), protection: place.protection, tenant: request.tenant };
    const bytes = encodeEntry(entry, this.names.label(request, place), this.format, binding);
    const { maxValueBytes = Infinity } = this.store.raw;
    if (bytes.length <= maxValueBytes) return bytes;
    this.parts.telemetry.unstorable(`the backend takes at most ${maxValueBytes} bytes`);
    return undefined;
  }
}

const timeLeft = ({ staleUntil }: StoredValue): number => Math.max(1, staleUntil - Date.now());
