// A marker holds a random token, for the whole cache (its generation, under the empty tag) or for one tag. An entry
// stands only while every token in it is its marker's, so deleting one marker invalidates any number of entries.
import { LRUCache } from 'lru-cache';
import { crypto } from '../../shared/runtime/builtins.js';
import type { Selector } from '../selector.js';
import { TOKEN_BYTES, type Entry } from './entry.js';
import type { StoreWithBreaker } from './store-with-breaker.js';
import type { KeyNames } from './key-names.js';

interface Marker {
  bytes: Buffer;
  token: string;
  expiresAt: number;
}

const MAX_KNOWN = 10_000;
const HOUR_MS = 3_600_000;
/** Where a marker's life cannot be extended atomically. Its end costs the tag's entries one early miss. */
const FIXED_LIFE_MS = 30 * 24 * HOUR_MS;

function parse(bytes: Buffer | undefined): Marker | undefined {
  if (bytes?.length !== TOKEN_BYTES + 8) return undefined;
  const copy = Buffer.alloc(bytes.length, bytes);
  return { bytes: copy, token: copy.toString('hex', 0, TOKEN_BYTES), expiresAt: copy.readDoubleLE(TOKEN_BYTES) };
}

function markerBytes(token: Buffer, lifeMs: number): Buffer {
  const bytes = Buffer.concat([token], TOKEN_BYTES + 8);
  bytes.writeDoubleLE(Date.now() + lifeMs, TOKEN_BYTES);
  return bytes;
}

export class Markers {
  private readonly store: StoreWithBreaker;
  private readonly names: KeyNames;
  /** 0 while no message would say that a marker has gone. */
  private readonly trust: () => number;
  private readonly known = new LRUCache<string, Marker & { trustedUntil: number }>({
    maxSize: MAX_KNOWN,
    sizeCalculation: () => 1,
  });
  /** Reads that began in this tick. An older one could miss a deletion that a new caller has to see. */
  private readonly reading = new Map<string, Promise<Marker | undefined>>();
  private readonly creating = new Map<string, Promise<Marker>>();
  private epoch = 0;

  constructor(store: StoreWithBreaker, names: KeyNames, trust: () => number) {
    this.store = store;
    this.names = names;
    this.trust = trust;
  }

  forget(selector: Selector): void {
    if (selector.kind !== 'all' && selector.kind !== 'tags') return;
    this.epoch++;
    for (const map of [this.known, this.reading, this.creating]) {
      if (selector.kind === 'all') map.clear();
      else for (const tag of selector.tags) map.delete(tag);
    }
  }

  /** Reads the tokens that are not known, so that it can be done beside the read of an entry. */
  prefetch(tags: readonly string[]): Promise<Map<string, string | undefined>> | undefined {
    if (tags.length === 0 && this.knownMarker('')) return undefined;
    const reads = ['', ...tags]
      .filter((tag) => !this.knownMarker(tag))
      .map(async (tag) => [tag, (await this.read(tag))?.token] as const);
    return Promise.all(reads).then((pairs) => new Map(pairs));
  }

  /** Whether an entry stands. A token that differs from a remembered one may be the newer, so it is read again. */
  verify(
    { tags, tokens }: Pick<Entry, 'tags' | 'tokens'>,
    prefetched?: Map<string, string | undefined>,
  ): boolean | Promise<boolean> {
    const reads: Promise<boolean>[] = [];
    for (let at = 0; at < tokens.length; at++) {
      const [tag, token] = [at === 0 ? '' : (tags[at - 1] as string), tokens[at]];
      if (token === (prefetched?.get(tag) ?? this.knownMarker(tag)?.token)) continue;
      reads.push(this.read(tag).then((marker) => marker?.token === token));
    }
    return reads.length === 0 || Promise.all(reads).then((each) => !each.includes(false));
  }

  /** The tokens for an entry that is about to be loaded, and will live for `lifeMs`. */
  tokens(tags: readonly string[], lifeMs: number): Promise<string[]> {
    return Promise.all(['', ...tags].map(async (tag) => (await this.lasting(tag, lifeMs)).token));
  }

  private async lasting(tag: string, entryLifeMs: number): Promise<Marker> {
    const { raw } = this.store;
    const lifeMs = tag === '' ? Infinity : Math.max(2 * entryLifeMs + HOUR_MS, raw.swap ? 0 : FIXED_LIFE_MS);
    const marker = this.knownMarker(tag) ?? (await this.create(tag, lifeMs));
    if (raw.swap && marker.expiresAt < Date.now() + entryLifeMs + HOUR_MS / 2) {
      const [key, longer] = [this.names.marker(tag), markerBytes(marker.bytes.subarray(0, TOKEN_BYTES), lifeMs)];
      this.known.delete(tag);
      await this.store.run('set', (timeout) => raw.swap?.({ key, value: marker.bytes }, key, longer, lifeMs, timeout));
    }
    return marker;
  }

  /** Callers share one attempt, or on a store without `add` each would replace the token of the one before. */
  private create(tag: string, lifeMs: number): Promise<Marker> {
    const attempt = async (): Promise<Marker> => {
      const [name, epoch] = [this.names.marker(tag), this.epoch];
      const own = markerBytes(crypto.randomBytes(TOKEN_BYTES), lifeMs);
      const found = parse(await this.store.getOrSet(name, own, lifeMs));
      if (found === undefined) await this.store.set(name, own, lifeMs);
      return this.remember(tag, found ?? parse(own), epoch) as Marker;
    };
    let pending = this.creating.get(tag);
    if (pending === undefined) {
      pending = attempt().finally(() => this.creating.get(tag) === pending && this.creating.delete(tag));
      this.creating.set(tag, pending);
    }
    return pending;
  }

  private read(tag: string): Promise<Marker | undefined> {
    let pending = this.reading.get(tag);
    if (pending === undefined) {
      const { epoch } = this;
      pending = this.store.get(this.names.marker(tag)).then((bytes) => this.remember(tag, parse(bytes), epoch));
      if (this.reading.size === 0) queueMicrotask(() => this.reading.clear());
      this.reading.set(tag, pending);
    }
    return pending;
  }

  private remember(tag: string, marker: Marker | undefined, epoch: number): Marker | undefined {
    const trust = this.trust();
    if (marker === undefined || epoch !== this.epoch || trust === 0) this.known.delete(tag);
    else this.known.set(tag, { ...marker, trustedUntil: Date.now() + trust });
    return marker;
  }

  private knownMarker(tag: string): Marker | undefined {
    const marker = this.known.get(tag);
    return marker && marker.trustedUntil > Date.now() ? marker : undefined;
  }
}
