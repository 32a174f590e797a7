import type { BackendHealth } from '../backends/contracts.js';
import type { Duration } from '../config/duration.js';
import { callback, textual } from '../config/kinds.js';
import { resolveNamed } from '../config/named.js';
import { checked, optional, resolveConfig, type Schema } from '../config/resolve.js';
import { applyUntraced } from '../context/untraced.js';
import { ConfigError } from '../shared/errors.js';
import { inBatches } from './batches.js';
import { callSchema, isSkipped } from './functions/options.js';
import type { CacheRequest } from './request.js';
import { checkedTenant, lifetime, tenantOption, tierSchema, type TierConfig, type TierOptions } from './settings.js';
import { tagList, TARGET, type CacheInfo } from './invalidation-target.js';
import { CacheRouter } from './router.js';
import { ABSENT } from './tier-coordinator.js';

export interface CacheOptions<T = unknown> extends TierOptions<T> {
  /**
   * The entries belong to this tenant. Each tenant has entries of its own, and under encryption a key of its own. A
   * function is asked for the tenant on each call.
   */
  tenant?: string | (() => string) | undefined;
  /** If this function returns `true` for a result of `getOrSet`, that result is not stored. */
  skip?: ((result: T) => boolean) | undefined;
  /**
   * This function writes to the source of the data before `set` stores a value. If it throws, so does `set`, and
   * nothing is stored.
   */
  writeThrough?: ((key: string, value: T) => unknown) | undefined;
}

export interface EntryOptions {
  /**
   * This entry is fresh for this long. Give milliseconds, or text such as `'30s'`.
   * @default the `ttl` of the cache
   */
  ttl?: Duration | undefined;
  /** The entry gets these tags, by which `deleteByTag` can drop it. One entry may have at most 64 tags. */
  tags?: readonly string[] | undefined;
}

export interface CacheConfig extends TierConfig {
  tenant: string | (() => unknown) | undefined;
  skip: ((result: unknown) => unknown) | undefined;
  writeThrough: ((key: string, value: unknown) => unknown) | undefined;
}

export const cacheSchema: Schema<CacheConfig> = {
  ...tierSchema,
  tenant: tenantOption(),
  skip: optional(callSchema.skip.kind),
  writeThrough: optional(callback<(key: string, value: unknown) => unknown>()),
};

const entrySchema: Schema<{ ttl: number | undefined; tags: readonly string[] | undefined }> = {
  ttl: optional(lifetime),
  tags: optional(tagList),
};
const anyKey = { ...textual('a string', (key) => key), sensitive: true };

/**
 * Values by key, in this process and, where there is a backend, for all processes. Only deleting and clearing reject
 * when the backend fails.
 * @example const sessions = new Cache<Session>('sessions', { ttl: '1h' });
 */
export class Cache<T = unknown> {
  readonly name: string;
  readonly config: Readonly<CacheConfig>;
  readonly #router: CacheRouter;
  /** The last write-through of each key that has one under way. */
  readonly #writing = new Map<string, Promise<unknown>>();

  constructor(name: string, options?: CacheOptions<T>) {
    this.config = resolveNamed('Cache', name, cacheSchema, options).config;
    this.name = name;
    this.#router = new CacheRouter(
      { name, isDerived: false, hasOwnKeys: true, arity: 0, tenant: () => this.#tenant() },
      this.config,
    );
    Object.defineProperty(this, TARGET, { value: () => this.#router });
  }

  /** Ignores the environment. */
  static fromConfig<T = unknown>(name: string, config: CacheOptions<T>): Cache<T> {
    return new Cache(name, { ...config, readEnv: false });
  }

  /** The value, if a fresh one is there. `has` tells a stored `undefined` from none. */
  async get(key: string): Promise<T | undefined> {
    const tenant = this.#tenant();
    const [id, coordinator] = [this.#idOf(key, tenant), this.#router.coordinator()];
    let value = coordinator.hit(id);
    if (value === ABSENT) value = await coordinator.get(this.#router.request(id, [key], tenant, undefined));
    return value === ABSENT ? undefined : (value as T);
  }

  async has(key: string): Promise<boolean> {
    return this.#router.coordinator().has(this.#request(key));
  }

  /** The value, loaded once for all who ask if it is not there. */
  async getOrSet(key: string, load: (key: string) => T | PromiseLike<T>, options?: EntryOptions): Promise<T> {
    if (typeof load !== 'function') throw new ConfigError('getOrSet() takes the function that loads, not its result.');
    const coordinator = this.#router.coordinator();
    const value = coordinator.hit(this.#idOf(key, this.#tenant()));
    if (value !== ABSENT) return value as T;
    return coordinator.fetch(this.#request(key, options), {
      load: () => load(key),
      skips: (result) => isSkipped(this.config, result, this.#router.parts.telemetry),
      isCurrent: () => true,
    }) as Promise<T>;
  }

  /** False when the value cannot be stored, or L2 has failed. The old value is then removed, as soon as L2 allows it. */
  async set(key: string, value: T, options?: EntryOptions): Promise<boolean> {
    const [request, coordinator] = [this.#request(key, options), this.#router.coordinator()];
    return this.#through(request, value, coordinator.writer(request, value));
  }

  /** The keys that have a fresh value, with it. */
  async getMany(keys: Iterable<string>): Promise<Map<string, T>> {
    const coordinator = this.#router.coordinator();
    const requests = [...new Set(this.#list('getMany() takes a list of keys.', keys))].map((key) => this.#request(key));
    const values = requests.map(({ id }) => coordinator.hit(id));
    const missing = [...requests.entries()].filter(([at]) => values[at] === ABSENT);
    const fill = async ([at, request]: [number, CacheRequest]): Promise<unknown> =>
      (values[at] = await coordinator.get(request));
    // One span stands for the whole batch.
    const read = (): Promise<unknown> => applyUntraced(() => inBatches(missing, fill));
    await (coordinator.backend && missing.length > 0 ? this.#router.parts.telemetry.span('get', read) : read());
    return new Map(
      requests.flatMap(({ key }, at) => (values[at] === ABSENT ? [] : [[key as string, values[at] as T]])),
    );
  }

  /** Takes a Map, or pairs of key and value. False when `set` would be for one of them. */
  async setMany(entries: Iterable<readonly [string, T]>, options?: EntryOptions): Promise<boolean> {
    const coordinator = this.#router.coordinator();
    const refusal = 'setMany() takes a Map, or a list of [key, value] pairs.';
    const writes = this.#list(refusal, entries).map((pair) => {
      if (!Array.isArray(pair)) throw new ConfigError(refusal);
      const request = this.#request(pair[0], options);
      return { request, value: pair[1], store: coordinator.writer(request, pair[1]) };
    });
    const write = (): Promise<boolean[]> =>
      inBatches(writes, ({ request, value, store }) => this.#through(request, value, () => applyUntraced(store)));
    return !(await (coordinator.backend ? this.#router.parts.telemetry.span('set', write) : write())).includes(false);
  }

  async delete(key: string): Promise<void> {
    await this.#router.deleteKey([this.#checked(key)]);
  }

  /** Drops the entries that have one of the tags, of every tenant. */
  async deleteByTag(...tags: string[]): Promise<void> {
    await this.#router.deleteTags(checked('The tags of deleteByTag()', tagList, tags));
  }

  /** `*` is any text, `?` one character, and `\` escapes. It lists the backend's keys, so tags are much cheaper. */
  deleteByPattern(pattern: string): Promise<void> {
    return this.#router.deletePattern(pattern);
  }

  /** Drops all of this cache's entries in every process. */
  clear(): Promise<void> {
    return this.#router.clear();
  }

  info(): CacheInfo {
    return this.#router.info();
  }

  /** That of its backend. A cache without one is always well. */
  async health(): Promise<BackendHealth> {
    return this.#router.coordinator().backend?.health() ?? { ok: true, latencyMs: 0 };
  }

  /** Writes of one key take turns, so that the source and the cache end with the same value. */
  #through({ id, key }: CacheRequest, value: T, store: () => Promise<boolean>): Promise<boolean> {
    const { writeThrough } = this.config;
    if (writeThrough === undefined) return store();
    const write = async (): Promise<boolean> => {
      await writeThrough(key as string, value);
      return store();
    };
    const turn: Promise<boolean> = (this.#writing.get(id)?.then(write, write) ?? write()).finally(
      () => this.#writing.get(id) === turn && this.#writing.delete(id),
    );
    this.#writing.set(id, turn);
    return turn;
  }

  #list<Item>(refusal: string, items: Iterable<Item>): Item[] {
    if (typeof items !== 'object' || !(Symbol.iterator in Object(items))) throw new ConfigError(refusal);
    return [...items];
  }

  #tenant(): string | undefined {
    const { tenant } = this.config;
    return typeof tenant === 'function' ? checkedTenant(this.name, tenant()) : tenant;
  }

  #checked(key: string): string {
    return typeof key === 'string' ? key : checked(`A key of cache "${this.name}"`, anyKey, key);
  }

  #idOf(key: string, tenant: string | undefined): string {
    return this.#router.idOf([this.#checked(key)], tenant);
  }

  #request(key: string, options?: EntryOptions): CacheRequest {
    const tenant = this.#tenant();
    const { ttl, tags } =
      options === undefined ? {} : resolveConfig({ label: `Cache "${this.name}"`, schema: entrySchema }, options);
    return this.#router.request(this.#idOf(key, tenant), [key], tenant, tags, ttl);
  }
}
