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
  /** How long a value is fresh. Default 5 min. */
  ttl?: Duration | undefined;
  /** For this long after `ttl`, a call gets the old value at once while a new one loads. Default 0. */
  staleWhileRevalidate?: Duration | undefined;
  /** For this long after `ttl`, a call gets the old value if loading fails. Default 0. */
  staleIfError?: Duration | undefined;
  /** While there is an old value within `staleIfError`, a call waits only this long for a load, which then goes on. Default: no limit. */
  softTimeout?: Duration | undefined;
  /** Sets the cache apart from namesakes on the same backend. Default: none; the service's name for a derived `name`. */
  namespace?: string | undefined;
  /** Change it with the shape of the values: each version has entries of its own. Default: none. */
  version?: string | number | undefined;
  /** Entries in this process's memory. Default 10,000; 256 for `local`. 0 turns L1 off. */
  maxEntries?: number | undefined;
  /** Which entry makes room in memory. Default `lru`. */
  eviction?: Eviction | undefined;
}

export interface TierOptions<T = unknown> extends CommonOptions {
  /** Gives the defaults of the other options. Default `production`. */
  preset?: CachePreset | undefined;
  /** A backend or its name. `null` keeps everything in this process. Default: the application's backend, if it has one. */
  backend?: BackendChoice | null | undefined;
  /** Shortens each loaded value's `ttl` by a random share of up to this, from 0 to 1. Default 0.1. */
  jitter?: number | undefined;
  /** Of all entries in L1. Default 32 MiB. */
  maxBytes?: number | undefined;
  /** How long L1 answers without asking L2. Default: 1 min while invalidation messages arrive, else 5 s. */
  l1Ttl?: Duration | undefined;
  /** Default `msgpack`. */
  serializer?: SerializerName | Serializer<T> | undefined;
  /** Larger values are compressed in L2. In bytes; default 4,096. */
  compressAbove?: number | undefined;
  /** Of one serialized value, and so of what an entry may inflate to. Default 16 MiB. */
  maxValueBytes?: number | undefined;
  /** Encrypts L2. 32 bytes or more, or those in hex. Default under `secure`: `SPANLIGHT_MASTER_KEY`. */
  masterKey?: string | Uint8Array | undefined;
  /** Keys that only decrypt. Default under `secure`: `SPANLIGHT_PREVIOUS_MASTER_KEYS`, separated by commas. */
  previousKeys?: readonly (string | Uint8Array)[] | undefined;
  /** The longest wait for one L2 operation. Default 1 s; 5 s under `io`. */
  timeout?: Duration | undefined;
  /** Gives up on a read after four times the backend's p99, from 100 ms up to `timeout`. Default `true`. */
  adaptiveTimeout?: boolean | undefined;
  /** Leaves L2 alone for 5 s after five failures in a row. Default `true`. */
  breaker?: boolean | undefined;
  /** Stores a CRC-32 with each entry. Default `true`. */
  checksum?: boolean | undefined;
  /** Lets one process load a missing value while the others wait. Default `true`. */
  lock?: boolean | undefined;
  /** How soon another process takes over from one that died while loading. Default 5 s. */
  lockDuration?: Duration | undefined;
  /** How long a load makes others wait, before they load for themselves. Default 30 s. */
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
