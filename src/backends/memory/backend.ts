import { byteCount, MIB } from '../../config/kinds.js';
import { option, resolveConfig, type EnvOptions, type Schema } from '../../config/resolve.js';
import { LocalLimits, type LimitRule } from '../../limits/algorithms.js';
import { DEFAULT_MAX_KEYS, maxKeys } from '../../limits/token-bucket.js';
import { performance } from '../../shared/runtime/builtins.js';
import type { Backend, LimitTable } from '../contracts.js';
import { BackendError } from '../errors.js';
import { memoryCache, memoryMessages } from './cache.js';
import { MemoryLeases } from './leases.js';

export interface MemoryOptions extends EnvOptions {
  /**
   * Each rate limiter keeps this many keys. Beyond that, the keys that were used longest ago are forgotten, and so
   * start afresh.
   * @default 100000
   */
  maxKeys?: number | undefined;
  /**
   * All cache entries together may take this many bytes. Beyond that, those that were used longest ago are evicted.
   * @default 67108864 (64 MiB)
   */
  maxBytes?: number | undefined;
}

const MAX_LIMITERS = 10_000;
export const memorySchema: Schema<{ maxKeys: number; maxBytes: number }> = {
  maxKeys: option(maxKeys, DEFAULT_MAX_KEYS),
  maxBytes: option(byteCount, 64 * MIB),
};

/**
 * Keeps state in this process, where no other process sees it.
 * @example setDefaultBackend(memory());
 */
export function memory(options?: MemoryOptions): Backend {
  const config = resolveConfig({ label: 'memory()', envPrefix: 'SPANLIGHT_MEMORY_', schema: memorySchema }, options);
  const tables = new Map<string, LocalLimits>();
  const leases = new MemoryLeases();
  let closed = false;

  function whileOpen<Store>(store: Store): Store {
    if (closed) throw new BackendError('closed', 'The memory backend has been closed.');
    return store;
  }

  function open(name: string, rule: LimitRule): LimitTable {
    const id = `${rule.algorithm} ${rule.limit} ${rule.windowMs} ${name}`;
    const limits = tables.get(id) ?? new LocalLimits(rule, config.maxKeys);
    // Past the cap a limiter still works, but shares nothing with a later namesake.
    if (tables.size < MAX_LIMITERS) tables.set(id, limits);
    return {
      take: (key, cost, consume) => whileOpen(limits).take(key, cost, consume, performance.now()),
      reset: (key) => whileOpen(limits).reset(key),
    };
  }

  return {
    kind: 'memory',
    limiter: { open },
    leases: { open: (name) => leases.open(name, () => whileOpen(leases)) },
    cache: memoryCache(config.maxBytes, whileOpen),
    messages: memoryMessages(whileOpen),
    health: () => Promise.resolve({ ok: !closed, latencyMs: 0, ...(closed && { error: 'closed' }) }),
    close() {
      closed = true;
      tables.clear();
      return Promise.resolve();
    },
  };
}
