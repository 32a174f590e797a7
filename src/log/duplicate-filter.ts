import { LRUCache } from 'lru-cache';
import type { Duration } from '../config/duration.js';
import { callback, duration, integer, oneOf } from '../config/kinds.js';
import { option, optional, resolveConfig, type EnvOptions, type Schema } from '../config/resolve.js';
import { countFiltered, keyFunction, type KeyFunction, type LogEntry, type LogFilter } from './filter.js';

export interface DuplicateFilterOptions extends EnvOptions {
  /**
   * The filter lets this many lines with the same key pass, and drops the rest.
   * @default 5
   */
  allowedRepetitions?: number | undefined;
  /**
   * The filter remembers this many keys. Beyond that, it forgets the key that it saw longest ago.
   * @default 100
   */
  cacheSize?: number | undefined;
  /**
   * With `'template'`, the filter compares lines before their placeholders are filled. With `'rendered'`, it compares
   * them afterwards.
   * @default 'template'
   */
  keyMode?: 'template' | 'rendered' | undefined;
  /**
   * The filter lets a new burst pass this long after the first line of the last one. Without this option, it drops
   * repeats for as long as it remembers their key. Give milliseconds, or text such as `'30s'`.
   */
  ttl?: Duration | undefined;
  /** This function gives the key by which the filter compares lines, in place of `keyMode`. */
  key?: KeyFunction | undefined;
}

export interface DuplicateFilterConfig {
  allowedRepetitions: number;
  cacheSize: number;
  keyMode: 'template' | 'rendered';
  ttl: number | undefined;
  key: KeyFunction | undefined;
}

export const duplicateFilterSchema: Schema<DuplicateFilterConfig> = {
  allowedRepetitions: option(integer(1, 1e9), 5),
  cacheSize: option(integer(1, 1e6), 100),
  keyMode: option(oneOf('template', 'rendered'), 'template'),
  ttl: optional(duration()),
  key: optional(callback<KeyFunction>()),
};

/**
 * Drops a line once it has been written a few times by the same logger at the same level.
 * @example configureLogging({ filters: [new DuplicateFilter({ ttl: '1m' })] });
 */
export class DuplicateFilter implements LogFilter {
  readonly config: Readonly<DuplicateFilterConfig>;
  readonly #key: KeyFunction;
  readonly #bursts: LRUCache<string, { count: number; endsAt: number }>;
  #dropped = 0;

  constructor(options?: DuplicateFilterOptions) {
    this.config = resolveConfig(
      { label: 'DuplicateFilter', envPrefix: 'SPANLIGHT_DUPLICATE_FILTER_', schema: duplicateFilterSchema },
      options,
    );
    this.#key = keyFunction(this.config);
    this.#bursts = new LRUCache({ max: this.config.cacheSize });
  }

  /** Ignores the environment. */
  static fromConfig(config: DuplicateFilterOptions): DuplicateFilter {
    return new DuplicateFilter({ ...config, readEnv: false });
  }

  /** How many lines this filter has dropped. */
  get dropped(): number {
    return this.#dropped;
  }

  allow(entry: LogEntry): boolean {
    const key = this.#key(entry);
    const now = performance.now();
    let burst = this.#bursts.get(key);
    if (burst === undefined || now >= burst.endsAt) {
      this.#bursts.set(key, (burst = { count: 0, endsAt: now + (this.config.ttl ?? Infinity) }));
    }
    if (++burst.count <= this.config.allowedRepetitions) return true;
    this.#dropped++;
    countFiltered('duplicate');
    return false;
  }
}
