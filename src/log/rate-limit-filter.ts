import { callback, oneOf } from '../config/kinds.js';
import { option, optional, resolveConfig, type EnvOptions, type Schema } from '../config/resolve.js';
import { maxKeys, TokenBucket, tokens } from '../limits/token-bucket.js';
import { ConfigError } from '../shared/errors.js';
import { countFiltered, keyFunction } from './filter.js';
import type { KeyFunction, KeyMode, LogEntry, LogFilter } from './filter.js';

export interface RateLimitFilterConfig {
  /**
   * A full bucket holds this many tokens, which sets the largest burst of lines.
   * @default 5
   */
  capacity: number;
  /**
   * A bucket regains this many tokens each second.
   * @default 1
   */
  refillRate: number;
  /**
   * Each line takes this many tokens from its bucket.
   * @default 1
   */
  cost: number;
  /**
   * Lines share a bucket if they have the same logger, level, template or rendered message, as chosen here. With
   * `'global'`, all lines share one bucket.
   * @default 'logger'
   */
  keyMode: KeyMode;
  /**
   * The filter keeps this many buckets. Beyond that, it forgets those that were used longest ago.
   * @default 1000
   */
  maxKeys: number;
  /** This function gives the key of a line's bucket, in place of `keyMode`. */
  key: KeyFunction | undefined;
}

export type RateLimitFilterOptions = {
  [Name in keyof RateLimitFilterConfig]?: RateLimitFilterConfig[Name] | undefined;
} & EnvOptions;

export const rateLimitFilterSchema: Schema<RateLimitFilterConfig> = {
  capacity: option(tokens, 5),
  refillRate: option(tokens, 1),
  cost: option(tokens, 1),
  keyMode: option(oneOf('logger', 'level', 'global', 'template', 'rendered'), 'logger'),
  maxKeys: option(maxKeys, 1000),
  key: optional(callback<KeyFunction>()),
};

/**
 * Lets a burst of lines through, and then a steady trickle.
 * @example configureLogging({ filters: [new RateLimitFilter({ capacity: 100, refillRate: 10 })] });
 */
export class RateLimitFilter implements LogFilter {
  readonly config: Readonly<RateLimitFilterConfig>;
  readonly #key: KeyFunction;
  readonly #buckets: TokenBucket;
  #dropped = 0;

  constructor(options?: RateLimitFilterOptions) {
    this.config = resolveConfig(
      { label: 'RateLimitFilter', envPrefix: 'SPANLIGHT_RATE_LIMIT_FILTER_', schema: rateLimitFilterSchema },
      options,
    );
    const { capacity, refillRate, cost } = this.config;
    if (cost > capacity) {
      throw new ConfigError(`RateLimitFilter: cost (${cost}) is above capacity (${capacity}), so no line could pass.`);
    }
    this.#key = keyFunction(this.config);
    this.#buckets = new TokenBucket({ capacity, refillRate, maxKeys: this.config.maxKeys });
  }

  /** Ignores the environment. */
  static fromConfig(config: RateLimitFilterOptions): RateLimitFilter {
    return new RateLimitFilter({ ...config, readEnv: false });
  }

  /** How many lines this filter has dropped. */
  get dropped(): number {
    return this.#dropped;
  }

  allow(entry: LogEntry): boolean {
    if (this.#buckets.tryAcquire(this.#key(entry), this.config.cost)) return true;
    this.#dropped++;
    countFiltered('rate_limit');
    return false;
  }

  /**
   * Refills one bucket. The key is the logger's name, the level, `logger:level:message`, or what `key` returns;
   * in `global` mode there is none.
   */
  reset(key = ''): void {
    this.#buckets.reset(key);
  }
}
