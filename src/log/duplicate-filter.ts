import { LRUCache } from 'lru-cache';
import type { Duration } from '../config/duration.js';
import { callback, duration, integer, oneOf } from '../config/kinds.js';
import { option, optional, resolveConfig, type EnvOptions, type Schema } from '../config/resolve.js';
import { countFiltered, keyFunction, type KeyFunction, type LogEntry, type LogFilter } from './filter.js';

export interface DuplicateFilterOptions extends EnvOptions {
  /** How many lines with one key are written. Default 5. */
  allowedRepetitions?: number | undefined;
  /** How many keys are remembered; the least recently seen one is forgotten. Default 100. */
  cacheSize?: number | undefined;
  /** Whether lines match before (`template`, the default) or after (`rendered`) their placeholders are filled. */
  keyMode?: 'template' | 'rendered' | undefined;
  /** The time from the first line of a burst until a new burst passes. Default: never. */
  ttl?: Duration | undefined;
  /** Replaces `keyMode`. */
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
