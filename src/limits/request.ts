import { boundedKey } from '../shared/data/bounded-key.js';
import { ConfigError } from '../shared/errors.js';

/** An object would make every caller share the key "[object Object]". */
export function checkedKey(owner: string, key: unknown = ''): string {
  if (typeof key === 'string') return boundedKey(key);
  if (typeof key === 'bigint' || Number.isFinite(key)) return String(key);
  throw new ConfigError(`${owner}: a key must be a string or a number, not ${key === null ? 'null' : typeof key}.`);
}

export function checkedCost(owner: string, limit: number, cost: unknown = 1): number {
  if (typeof cost === 'number' && cost > 0 && cost <= limit) return cost;
  const given = typeof cost === 'number' ? cost : typeof cost;
  throw new ConfigError(`${owner}: cost must be a number above 0 and at most the limit of ${limit}, not ${given}.`);
}
