import type { Duration } from '../../config/duration.js';
import { delay, integer, MIB, textual } from '../../config/kinds.js';
import { option, required, resolveConfig, type EnvOptions, type Schema } from '../../config/resolve.js';
import { sha256 } from '../../shared/data/bounded-key.js';
import { ConfigError } from '../../shared/errors.js';
import { addresses, type Address } from '../addresses.js';
import type { Backend } from '../contracts.js';
import { Operations } from '../operations.js';
import { probe } from '../probe.js';
import { Connection, type Reply } from './connection.js';

export interface MemcachedOptions extends EnvOptions {
  /**
   * The backend spreads its keys over these servers. Write each as `host:port`, spelled alike in every process. The
   * option is required, in code or as `SPANLIGHT_MEMCACHED_SERVERS`.
   */
  servers?: string | readonly (string | Address)[] | undefined;
  /**
   * Every key starts with this text, which has at most 100 ASCII characters and no spaces.
   * @default 'spanlight:'
   */
  keyPrefix?: string | undefined;
  /**
   * The servers take items of up to this many bytes. Set it to the value of their `-I` flag.
   * @default 1048576 (1 MiB)
   */
  maxItemBytes?: number | undefined;
  /**
   * Each operation may take this long, connecting included. Give milliseconds, or text such as `'1s'`.
   * @default '1s'
   */
  timeout?: Duration | undefined;
}

export const memcachedSchema: Schema<{
  servers: readonly Address[];
  keyPrefix: string;
  maxItemBytes: number;
  timeout: number;
}> = {
  servers: required(addresses),
  keyPrefix: option(
    textual('at most 100 ASCII characters without spaces', (prefix) =>
      /^[!-~]{0,100}$/.test(prefix) ? prefix : undefined,
    ),
    'spanlight:',
  ),
  maxItemBytes: option(integer(1024, 1024 * MIB), MIB),
  timeout: option(delay, 1000),
};

/** An item's key and header count towards its size. */
const ITEM_OVERHEAD = 512;
const THIRTY_DAYS_S = 30 * 24 * 3600;

/** memcached reads more than 30 days as a Unix time. Its clock ticks in seconds, so an item could go one early. */
function expiryOf(ttlMs: number): number {
  const seconds = Math.max(1, Math.ceil(ttlMs / 1000)) + 1;
  if (seconds <= THIRTY_DAYS_S) return seconds;
  const time = Math.ceil(Date.now() / 1000) + seconds;
  return time < 2 ** 31 ? time : 0;
}

/**
 * Keeps cache entries in memcached, spread over the servers. It connects on first use.
 * @example const backend = memcached({ servers: ['cache-1:11211', 'cache-2:11211'] });
 */
export function memcached(options?: MemcachedOptions): Backend {
  const config = resolveConfig(
    { label: 'memcached()', envPrefix: 'SPANLIGHT_MEMCACHED_', schema: memcachedSchema },
    options,
  );
  if (config.servers.length === 0) throw new ConfigError('memcached(): servers needs at least one address.');
  const servers = config.servers.map((each) => ({ id: `${each.host}:${each.port}`, connection: new Connection(each) }));
  const operations = new Operations('memcached', config.timeout);

  /** Rendezvous hashing: the order of the list does not matter, and a new server takes only its share of the keys. */
  function connectionFor(name: string): Connection {
    const ranked = servers.map(({ id, connection }) => ({
      connection,
      rank: servers.length > 1 ? sha256(id + name) : '',
    }));
    return ranked.reduce((best, each) => (each.rank > best.rank ? each : best)).connection;
  }

  function request(verb: string, key: string, limit: number, value?: Uint8Array, ttlMs = 0): Promise<Reply> {
    // A key of memcached has at most 250 bytes, and no spaces or control characters.
    const name = config.keyPrefix + sha256(key);
    const command = value ? `${verb} ${name} 0 ${expiryOf(ttlMs)} ${value.length}` : `${verb} ${name}`;
    return operations.run(limit, (signal) => connectionFor(name).request(command, value, signal));
  }

  return {
    kind: 'memcached',
    cache: {
      maxValueBytes: config.maxItemBytes - ITEM_OVERHEAD,
      get: async (key, limit) => (await request('get', key, limit)).value,
      set: (key, value, ttlMs, limit) => request('set', key, limit, value, ttlMs),
      delete: (key, limit) => request('delete', key, limit),
      exists: async (key, limit) => (await request('get', key, limit)).value !== undefined,
      add: async (key, value, ttlMs, limit) => (await request('add', key, limit, value, ttlMs)).line === 'STORED',
    },
    health: () =>
      probe(() =>
        operations.run(config.timeout, (signal) =>
          Promise.all(servers.map(({ connection }) => connection.request('version', undefined, signal))),
        ),
      ),
    close() {
      operations.close();
      for (const { connection } of servers) connection.close();
      return Promise.resolve();
    },
  };
}
