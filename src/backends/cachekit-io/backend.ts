import { LRUCache } from 'lru-cache';
import type { Duration } from '../../config/duration.js';
import { callback, delay, textual, type TextKind } from '../../config/kinds.js';
import { checked, option, optional, readVariable, resolveConfig } from '../../config/resolve.js';
import type { Environment, EnvOptions, Schema } from '../../config/resolve.js';
import { sha256 } from '../../shared/data/bounded-key.js';
import { ownCopy } from '../../shared/data/bytes.js';
import { ConfigError } from '../../shared/errors.js';
import type { Backend, CappedValue } from '../contracts.js';
import { BackendError } from '../errors.js';
import { probe } from '../probe.js';
import { CachekitClient, MAX_VALUE_BYTES, type ClientConfig } from './client.js';

export interface CachekitIoOptions extends EnvOptions {
  /**
   * The backend authenticates with this API key. One is required, in code or in a variable.
   * @default `CACHEKIT_API_KEY`
   */
  apiKey?: string | undefined;
  /**
   * The backend sends its requests to this URL, which must use HTTPS.
   * @default `CACHEKIT_API_URL`, or else 'https://api.cachekit.io'
   */
  apiUrl?: string | undefined;
  /**
   * Each request to the service may take this long. Give milliseconds, or text such as `'5s'`.
   * @default '5s'
   */
  timeout?: Duration | undefined;
  /** This function sends the requests, in place of the global `fetch`. */
  fetch?: typeof fetch | undefined;
}

const LAG_MS = 5000;
const LONGEST_TTL_S = 2_592_000;
const OWN_WRITES_BYTES = 8 * 1024 * 1024;

const apiKey: TextKind<string> = {
  ...textual('an API key, without spaces', (key) => (/^[!-~]+$/.test(key) ? key : undefined)),
  sensitive: true,
};
const apiUrl: TextKind<string> = {
  ...textual('an https:// URL without credentials or a query', (url) =>
    /^https:\/\/[^@?#\s]+$/i.test(url) && URL.canParse(url) ? url : undefined,
  ),
  sensitive: true,
};

function fromVariable(env: Environment, name: string, kind: TextKind<string>): string | undefined {
  const value = readVariable(env, name);
  return value && checked(name, kind, value);
}

function missingKey(): never {
  throw new ConfigError('cachekitIo(): option apiKey is missing. Set it in code, or as CACHEKIT_API_KEY.');
}

export const cachekitIoSchema: Schema<ClientConfig> = {
  apiKey: { kind: apiKey, fallback: (env) => fromVariable(env, 'CACHEKIT_API_KEY', apiKey) ?? missingKey() },
  apiUrl: {
    kind: apiUrl,
    fallback: (env) => fromVariable(env, 'CACHEKIT_API_URL', apiUrl) ?? 'https://api.cachekit.io',
  },
  timeout: option(delay, 5000),
  fetch: optional(callback<typeof fetch>()),
};

/** The service allows few characters in a key, and gives some words and prefixes a meaning. */
const pathOf = (key: string): string => `spanlight-${sha256(key)}`;

function capped(value: Buffer, headers: Headers): Buffer | CappedValue {
  if (headers.get('x-cachekit-freshness') === 'stale') return { value, freshForMs: 0 };
  const seconds = Number.parseFloat(headers.get('x-cachekit-fresh-for') ?? '');
  return Number.isNaN(seconds) ? value : { value, freshForMs: Math.max(0, seconds * 1000) };
}

/** The parser's error is dropped, since it quotes the answer, and a proxy's page may quote the request. */
function fieldOf(body: Buffer, name: string): unknown {
  try {
    return (JSON.parse(body.toString()) as Record<string, unknown>)[name];
  } catch {
    return undefined;
  }
}

/**
 * Keeps cache entries in the CachekitIO service.
 * @example const backend = cachekitIo({ apiKey });
 */
export function cachekitIo(options?: CachekitIoOptions): Backend {
  const config = resolveConfig(
    { label: 'cachekitIo()', envPrefix: 'SPANLIGHT_CACHEKIT_IO_', schema: cachekitIoSchema },
    options,
  );
  const client = new CachekitClient(config);
  // The service's reads lag its writes, so this process remembers its own for that long.
  const ownWrites = new LRUCache<string, { value: Buffer | undefined; until: number }>({
    ttl: LAG_MS,
    maxSize: OWN_WRITES_BYTES,
    sizeCalculation: ({ value }, key) => (value?.length ?? 0) + 2 * key.length + 200,
  });

  function ownWrite(key: string): { value: Buffer | undefined } | undefined {
    client.checkOpen();
    const own = ownWrites.get(key);
    return own && { value: own.until > Date.now() ? own.value : undefined };
  }

  return {
    kind: 'cachekit-io',
    cache: {
      maxValueBytes: MAX_VALUE_BYTES,
      lagMs: LAG_MS,
      async get(key, limit) {
        const own = ownWrite(key);
        if (own) return own.value && Buffer.from(own.value);
        const { found, headers, body } = await client.request('GET', pathOf(key), limit);
        return found ? capped(body, headers) : undefined;
      },
      async set(key, value, ttlMs, limit) {
        const seconds = Math.min(Math.max(1, Math.ceil(ttlMs / 1000)), LONGEST_TTL_S);
        const headers = {
          'content-type': 'application/octet-stream',
          ...(ttlMs !== Infinity && { 'x-cachekit-ttl': String(seconds) }),
        };
        const own = { value: ownCopy(value), until: Date.now() + ttlMs };
        await client.request('PUT', pathOf(key), limit, headers, own.value);
        ownWrites.set(key, own);
      },
      async delete(key, limit) {
        ownWrites.set(key, { value: undefined, until: 0 });
        await client.request('DELETE', pathOf(key), limit);
        // The lag starts only now, and a write that was under way may have been remembered meanwhile.
        ownWrites.set(key, { value: undefined, until: 0 });
      },
      async exists(key, limit) {
        const own = ownWrite(key);
        return own ? own.value !== undefined : (await client.request('HEAD', pathOf(key), limit)).found;
      },
      async lock(key, ttlMs, limit) {
        const path = `${pathOf(key)}/lock`;
        const request = JSON.stringify({ timeout_ms: Math.ceil(ttlMs) });
        const { body } = await client.request('POST', path, limit, { 'content-type': 'application/json' }, request);
        const id = fieldOf(body, 'lock_id');
        if (id === null) return undefined;
        if (typeof id !== 'string') throw new BackendError('unavailable', 'CachekitIO answered without a lock_id.');
        return () => client.request('DELETE', path, limit, { 'x-cachekit-lock-id': id });
      },
    },
    health: () =>
      probe(async () => {
        const { body } = await client.request('GET', 'health', config.timeout);
        if (fieldOf(body, 'status') !== 'ok') throw new Error('CachekitIO did not answer that it is ok: check apiUrl.');
      }),
    close() {
      client.close();
      ownWrites.clear();
      return Promise.resolve();
    },
  };
}
