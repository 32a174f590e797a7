import type { Duration } from '../config/duration.js';
import { callback, delay, objectWith, textual } from '../config/kinds.js';
import { checked, option, resolveConfig, type Schema } from '../config/resolve.js';
import { ownCopy } from '../shared/data/bytes.js';
import type { Backend, MaybePromise } from './contracts.js';
import { Operations } from './operations.js';
import { probe } from './probe.js';

/** The least that a cache needs of a store. A key is any text. */
export interface CacheDriver {
  get(key: string): MaybePromise<Uint8Array | null | undefined>;
  /** `ttlMs` is a whole number, or undefined for no expiry. */
  set(key: string, value: Uint8Array, ttlMs: number | undefined): unknown;
  delete(key: string): unknown;
  exists(key: string): MaybePromise<boolean>;
  /** Throws, or gives `false` or `{ ok: false }`, when the store is not working. */
  health(): unknown;
  /** Sets a key only if it is absent, atomically. Without it, each process loads a missing value for itself. */
  add?(key: string, value: Uint8Array, ttlMs: number | undefined): MaybePromise<boolean>;
  close?(): unknown;
}

const schema: Schema<{ kind: string; timeout: number }> = {
  kind: option(
    textual('a word of at most 32 characters', (word) => (/^[\w.-]{1,32}$/.test(word) ? word : undefined)),
    'custom',
  ),
  timeout: option(delay, 5000),
};

// A connection string in its place is an easy slip, and may hold a password.
const driverKind = { ...objectWith<CacheDriver>('get', 'set', 'delete', 'exists', 'health'), sensitive: true };

const wholeMs = (ttlMs: number): number | undefined => (ttlMs === Infinity ? undefined : Math.max(1, Math.ceil(ttlMs)));

/**
 * Makes a cache backend of your own driver, with a deadline on each operation. `kind` names it in metrics.
 * @example const backend = customBackend({ get, set, delete: remove, exists, health }, { kind: 'dynamodb', timeout: '5s' });
 */
export function customBackend(
  driver: CacheDriver,
  options?: {
    /**
     * Metrics call the backend by this word, which has at most 32 characters.
     * @default 'custom'
     */
    kind?: string | undefined;
    /**
     * Each operation of the driver may take this long. Give milliseconds, or text such as `'5s'`.
     * @default '5s'
     */
    timeout?: Duration | undefined;
  },
): Backend {
  checked('The driver of customBackend()', driverKind, driver);
  for (const name of ['add', 'close'] as const)
    if (driver[name] !== undefined)
      checked(`customBackend(): the driver's ${name}`, callback(), Reflect.get(driver, name));
  const { kind, timeout } = resolveConfig({ label: 'customBackend()', schema }, options);
  const operations = new Operations(kind, timeout);
  let closing: Promise<unknown> | undefined;

  async function get(key: string): Promise<Uint8Array | undefined> {
    const value: unknown = (await driver.get(key)) ?? undefined;
    if (value === undefined || value instanceof Uint8Array) return value;
    throw new Error(`get() must give the bytes that set() was given, not a value of type ${typeof value}`);
  }

  async function check(): Promise<void> {
    const answer = (await driver.health()) as boolean | { ok?: boolean; error?: string } | undefined;
    const { ok, error = 'its health() says so' } = typeof answer === 'boolean' ? { ok: answer } : (answer ?? {});
    if (ok === false) throw new Error(error);
  }

  return {
    kind,
    cache: {
      get: (key, limit) => operations.run(limit, () => get(key)),
      set: (key, value, ttlMs, limit) => operations.run(limit, () => driver.set(key, ownCopy(value), wholeMs(ttlMs))),
      delete: (key, limit) => operations.run(limit, () => driver.delete(key)),
      exists: (key, limit) => operations.run(limit, () => driver.exists(key)).then(Boolean),
      ...(driver.add && {
        add: (key, value, ttlMs, limit) =>
          operations.run(limit, () => driver.add?.(key, ownCopy(value), wholeMs(ttlMs))).then(Boolean),
      }),
    },
    health: () => probe(() => operations.run(timeout, check)),
    async close() {
      closing ??= operations.run(timeout, () => driver.close?.());
      operations.close();
      await closing;
    },
  };
}
