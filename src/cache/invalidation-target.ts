import { checked } from '../config/resolve.js';
import { listOf, textual } from '../config/kinds.js';
import { ConfigError } from '../shared/errors.js';
import { processWide } from '../shared/process-wide.js';
import { WeakCollection } from '../shared/data/weak-collection.js';

export interface CacheInfo {
  /** Calls that this process answered from L1 or L2, stale or not. */
  hits: number;
  misses: number;
  /** Entries that had to make room in L1. */
  evictions: number;
  /** Entries in L1. */
  size: number;
  maxEntries: number;
  /** What those take. Both are 0 for `local`, which cannot measure its values. */
  bytes: number;
  maxBytes: number;
}

/** Any kind of cache, as `@invalidates` and the controls of a function see it. */
export interface InvalidationTarget {
  readonly name: string;
  /** Whether its keys are the application's own, and not made of arguments. */
  readonly hasOwnKeys: boolean;
  /** Of the function, if its keys are made of arguments. */
  readonly arity: number;
  /** Takes the arguments, or a list of one key. */
  deleteKey(values: readonly unknown[], tenant?: string): Promise<void>;
  deleteTags(tags: readonly string[]): Promise<void>;
  deletePattern(pattern: string): Promise<void>;
  clear(): Promise<void>;
  info(): CacheInfo;
}

/** Where a cached function and a `Cache` keep theirs. */
export const TARGET: unique symbol = Symbol.for('spanlight.v1.cache-target');

export const everyCache = processWide('caches', () => new WeakCollection<InvalidationTarget>());

const MAX_TAGS = 64;
const anyText = textual('text', (value) => value);
export const tagList = { ...listOf(anyText), sensitive: true };

export function checkedTags(cache: string, tags: unknown): readonly string[] {
  if (tags === undefined) return [];
  const list = checked(`The tags of cache "${cache}"`, tagList, tags);
  if (list.length > MAX_TAGS) throw new ConfigError(`An entry of cache "${cache}" can have at most ${MAX_TAGS} tags.`);
  return list;
}

export function checkedPattern({ name, hasOwnKeys }: InvalidationTarget, pattern: unknown): string {
  if (hasOwnKeys) return checked(`The pattern for cache "${name}"`, { ...anyText, sensitive: true }, pattern);
  throw new ConfigError(
    `Cache "${name}" makes its keys of arguments, which no pattern matches. Set its \`key\` option.`,
  );
}
