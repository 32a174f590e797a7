import type { KeyObject } from 'node:crypto';
import { backendChoice, type BackendChoice } from '../backends/choice.js';
import type { Duration } from '../config/duration.js';
import { boolean, byteCount, callback, delay, duration, either, integer, listOf, MIB } from '../config/kinds.js';
import { oneOf, ratio, secret, textual, type Kind } from '../config/kinds.js';
import { checked, option, optional, readVariable, refusal } from '../config/resolve.js';
import type { Environment, EnvOptions, Option, Schema } from '../config/resolve.js';
import { crypto, util } from '../shared/runtime/builtins.js';
import { ConfigError } from '../shared/errors.js';
import { warnOnce } from '../shared/warn.js';
import { serializerKind, type Serializer, type SerializerName } from './values/serializers.js';

export type CachePreset = 'minimal' | 'production' | 'secure' | 'io' | 'dev' | 'test';
export type Eviction = 'lru' | 'lfu' | 'fifo';

/** The options of every cache. */
export interface CommonOptions extends EnvOptions {
  /**
   * A cached value is fresh for this long. Give milliseconds, or text such as `'5m'`.
   * @default '5m'
   */
  ttl?: Duration | undefined;
  /**
   * For this long after `ttl`, a call gets the old value at once while a new one loads. Give milliseconds, or text such
   * as `'30s'`.
   * @default 0
   */
  staleWhileRevalidate?: Duration | undefined;
  /**
   * For this long after `ttl`, a call gets the old value if loading fails. Give milliseconds, or text such as `'30s'`.
   * @default 0
   */
  staleIfError?: Duration | undefined;
  /**
   * While there is an old value within `staleIfError`, a call waits only this long for a load. It then gets the old
   * value, and the load goes on. Without this option, the wait has no limit. Give milliseconds, or text such as
   * `'500ms'`.
   */
  softTimeout?: Duration | undefined;
  /**
   * The namespace sets the cache apart from others of the same name on the same backend.
   * @default none, or the service's name for a cached function that is given no `name`
   */
  namespace?: string | undefined;
  /** Each version of the cache has entries of its own. Change the version when the shape of the values changes. */
  version?: string | number | undefined;
  /**
   * The cache keeps at most this many entries in this process's memory (L1). With 0, it keeps none there.
   * @default 10000, or 256 for `cache.local`
   */
  maxEntries?: number | undefined;
  /**
   * When its memory is full, the cache drops the entry that was used longest ago (`'lru'`), used least often (`'lfu'`)
   * or stored first (`'fifo'`).
   * @default 'lru'
   */
  eviction?: Eviction | undefined;
}

export interface TierOptions<T = unknown> extends CommonOptions {
  /**
   * The preset chooses the defaults of the other options.
   * @default 'production'
   */
  preset?: CachePreset | undefined;
  /**
   * Processes share the entries through this backend (L2), or through the one that is registered under this name.
   * `null` keeps everything in this process.
   * @default the application's backend, if it has one
   */
  backend?: BackendChoice | null | undefined;
  /**
   * Each loaded value's `ttl` is shortened by a random share of up to this, from 0 to 1, so that entries do not expire
   * together.
   * @default 0.1, or 0 under the `test` preset
   */
  jitter?: number | undefined;
  /**
   * The entries in this process's memory (L1) may take this many bytes together.
   * @default 33554432 (32 MiB)
   */
  maxBytes?: number | undefined;
  /**
   * This process answers from its own memory (L1) for this long without asking the backend. Give milliseconds, or text
   * such as `'1m'`.
   * @default '1m' while invalidation messages arrive, and otherwise '5s'
   */
  l1Ttl?: Duration | undefined;
  /**
   * This serializer turns values into bytes and back. Give the name of a bundled one, or an object of your own.
   * @default 'msgpack'
   */
  serializer?: SerializerName | Serializer<T> | undefined;
  /**
   * A value of more than this many bytes is compressed in the backend.
   * @default 4096
   */
  compressAbove?: number | undefined;
  /**
   * One serialized value may have this many bytes. A compressed entry may not inflate to more than that either.
   * @default 16777216 (16 MiB)
   */
  maxValueBytes?: number | undefined;
  /**
   * Entries in the backend are encrypted under this key. Give 32 bytes or more, or those bytes in hex.
   * @default `SPANLIGHT_MASTER_KEY` under the `secure` preset, and otherwise no encryption
   */
  masterKey?: string | Uint8Array | undefined;
  /**
   * Entries that were encrypted under these earlier keys can still be read and invalidated. No new entry is encrypted
   * under them.
   * @default [], or under the `secure` preset `SPANLIGHT_PREVIOUS_MASTER_KEYS`, separated by commas
   */
  previousKeys?: readonly (string | Uint8Array)[] | undefined;
  /**
   * The cache waits at most this long for one operation of the backend. Give milliseconds, or text such as `'1s'`.
   * @default '1s', or '5s' under the `io` preset
   */
  timeout?: Duration | undefined;
  /**
   * The cache gives up on a read after four times the backend's p99 latency, but after at least 100 ms and at most
   * `timeout`.
   * @default true, or false under the `minimal` preset
   */
  adaptiveTimeout?: boolean | undefined;
  /**
   * The cache leaves the backend alone for 5 seconds after five failures in a row.
   * @default true, or false under the `minimal` preset
   */
  breaker?: boolean | undefined;
  /**
   * The cache stores a CRC-32 with each entry, by which it notices a damaged one.
   * @default true, or false under the `minimal` preset
   */
  checksum?: boolean | undefined;
  /**
   * One process loads a missing value while the other processes wait for it.
   * @default true, or false under the `minimal` preset
   */
  lock?: boolean | undefined;
  /**
   * If a process dies while it loads a value, another takes over after at most this long. Give milliseconds, or text
   * such as `'5s'`.
   * @default '5s'
   */
  lockDuration?: Duration | undefined;
  /**
   * Callers wait at most this long for another's load before they load the value themselves. Give milliseconds, or text
   * such as `'30s'`.
   * @default '30s'
   */
  lockWait?: Duration | undefined;
}

export interface CommonConfig {
  ttl: number;
  staleWhileRevalidate: number;
  staleIfError: number;
  softTimeout: number | undefined;
  namespace: string | undefined;
  version: string | undefined;
  maxEntries: number;
  eviction: Eviction;
}

export interface TierConfig extends CommonConfig {
  preset: CachePreset;
  /** `none` stands for `null`. */
  backend: BackendChoice | undefined;
  jitter: number;
  maxBytes: number;
  l1Ttl: number | undefined;
  serializer: SerializerName | Serializer;
  compressAbove: number;
  maxValueBytes: number;
  masterKey: KeyObject | undefined;
  previousKeys: readonly KeyObject[];
  timeout: number;
  adaptiveTimeout: boolean;
  breaker: boolean;
  checksum: boolean;
  lock: boolean;
  lockDuration: number;
  lockWait: number;
}

/** Ten years. Redis refuses an expiry that overflows. */
const LONGEST_MS = 315_360_000_000;
export const lifetime = duration({ max: LONGEST_MS });
const grace = duration({ min: 0, max: LONGEST_MS });

const word = textual('1 to 128 characters without control characters', (text) =>
  /^[^\p{Cc}\p{Surrogate}]{1,128}$/u.test(text) ? text : undefined,
);

export function commonSchema(maxEntries: number): Schema<CommonConfig> {
  return {
    ttl: option(lifetime, 300_000),
    staleWhileRevalidate: option(grace, 0),
    staleIfError: option(grace, 0),
    softTimeout: optional(delay),
    namespace: optional(word),
    version: optional({
      ...word,
      fromValue: (value) => word.fromValue(Number.isFinite(value) ? String(value) : value),
    }),
    maxEntries: option(integer(0, 10_000_000), maxEntries),
    eviction: option(oneOf('lru', 'lfu', 'fifo'), 'lru'),
  };
}

/** A KeyObject shows nothing when a configuration is logged. */
function keyOf(value: unknown): KeyObject | undefined {
  if (util.types.isKeyObject(value)) return (value.symmetricKeySize ?? 0) >= 32 ? value : undefined;
  const bytes = typeof value === 'string' && /^([\da-f]{2})+$/i.test(value) ? Buffer.from(value, 'hex') : value;
  return util.types.isUint8Array(bytes) && bytes.length >= 32 ? crypto.createSecretKey(bytes) : undefined;
}

const masterKey: Kind<KeyObject> = {
  expected: '32 bytes or more, or those in hex, as from `openssl rand -hex 32`',
  sensitive: true,
  fromValue: keyOf,
  fromText: keyOf,
};
const previousKeys: Kind<readonly KeyObject[]> = { ...listOf(masterKey), sensitive: true };

function secureDefault<T>(env: Environment, preset: unknown, variable: string, kind: Kind<T>): T | undefined {
  const text = preset === 'secure' ? readVariable(env, variable) : undefined;
  const value = text === undefined ? undefined : kind.fromText?.(text);
  if (text !== undefined && value === undefined) throw new ConfigError(`${variable} ${refusal(kind, text)}`);
  return value;
}

const unlessMinimal: Option<boolean, TierConfig> = { kind: boolean, fallback: (_, { preset }) => preset !== 'minimal' };

export const tierSchema: Schema<TierConfig> = {
  preset: option(oneOf('minimal', 'production', 'secure', 'io', 'dev', 'test'), 'production'),
  ...commonSchema(10_000),
  backend: optional({ ...backendChoice, fromValue: (value) => backendChoice.fromValue(value ?? 'none') }),
  jitter: { kind: ratio, fallback: (_, { preset }) => (preset === 'test' ? 0 : 0.1) },
  maxBytes: option(byteCount, 32 * MIB),
  l1Ttl: optional(lifetime),
  serializer: option(serializerKind, 'msgpack'),
  compressAbove: option(integer(0, Number.MAX_SAFE_INTEGER), 4096),
  maxValueBytes: option(integer(1, 512 * MIB), 16 * MIB),
  masterKey: {
    kind: masterKey,
    fallback: (env, { preset }) => secureDefault(env, preset, 'SPANLIGHT_MASTER_KEY', masterKey),
  },
  previousKeys: {
    kind: previousKeys,
    fallback: (env, { preset }) => secureDefault(env, preset, 'SPANLIGHT_PREVIOUS_MASTER_KEYS', previousKeys) ?? [],
  },
  timeout: { kind: delay, fallback: (_, { preset }) => (preset === 'io' ? 5000 : 1000) },
  adaptiveTimeout: unlessMinimal,
  breaker: unlessMinimal,
  checksum: unlessMinimal,
  lock: unlessMinimal,
  lockDuration: option(duration({ min: 100, max: 86_400_000 }), 5000),
  lockWait: option(delay, 30_000),
};

/** A tenant, or the function that finds it. */
export const tenantOption = <F extends (...args: never[]) => unknown>(): Option<string | F | undefined> =>
  optional<string | F>({ ...either(secret, callback<F>()), sensitive: true });

export function checkedTenant(cache: string, tenant: unknown): string {
  return checked(`The tenant of cache "${cache}"`, secret, tenant);
}

/** How long a value is kept after it has stopped being fresh. */
export const graceOf = (config: CommonConfig): number => Math.max(config.staleWhileRevalidate, config.staleIfError);

export const isShared = ({ preset, backend }: TierConfig): boolean =>
  preset !== 'dev' && preset !== 'test' && backend !== 'none';

export function checkKeys(name: string, { preset, masterKey: key, previousKeys: previous }: TierConfig): void {
  if (key !== undefined || (preset !== 'secure' && previous.length === 0)) return;
  const variable = preset === 'secure' ? ' or as SPANLIGHT_MASTER_KEY' : '';
  throw new ConfigError(`Cache "${name}" needs a masterKey. Set it in code${variable}, to ${masterKey.expected}.`);
}

export function checkSoftTimeout(name: string, { softTimeout, staleIfError }: CommonConfig): void {
  if (softTimeout === undefined || staleIfError > 0) return;
  warnOnce(
    `the softTimeout of cache "${name}" has no effect, because no old value is kept for it. Set staleIfError too.`,
  );
}
