import { Cluster } from 'ioredis';
import { cachekitIo, customBackend, file, memcached, memory, redis } from 'spanlight/backends';
import { scratch } from './app.js';
import { startCachekitIo } from './cachekit-io.js';
import { MEMCACHED, startMemcached } from './memcached.js';
import { clientFor, PASSWORD, REDIS, startCluster, startRedis, startSentinel } from './redis.js';

/** A driver with the five methods that one needs, and no others. */
export function mapDriver(entries = new Map()) {
  const get = (key) => (entries.get(key)?.until > Date.now() ? entries.get(key).value : undefined);
  return {
    get,
    set: (key, value, ttlMs = Infinity) => entries.set(key, { value, until: Date.now() + ttlMs }),
    delete: (key) => entries.delete(key),
    exists: (key) => get(key) !== undefined,
    health: () => true,
  };
}

export function clusterClientFor(t, { nodes }, options) {
  const client = new Cluster([{ host: '127.0.0.1', port: nodes[0].port }], {
    lazyConnect: true,
    ...options,
    redisOptions: { password: PASSWORD, disconnectTimeout: 0, ...options?.redisOptions },
  }).on('error', () => {});
  t.after(() => client.disconnect());
  return client;
}

/** Closes a backend when the test ends. */
export function closing(t, backend) {
  t.after(() => backend.close());
  return backend;
}

/** `start` starts the store, and `make` makes a backend on it, with a deadline that a busy machine can meet. */
const sharing = (start, make) => async (t) => {
  const store = await start(t);
  return (options) => closing(t, make(store, { timeout: '10s', ...options }, t));
};
const onRedis = (start, optionsOf) => [
  REDIS,
  sharing(start, (store, options, t) => redis({ ...optionsOf(store, t), ...options })),
];
const onMemcached = (count) => [
  MEMCACHED,
  sharing(
    async (t) => {
      const servers = [];
      while (servers.length < count) servers.push((await startMemcached(t)).address);
      return servers;
    },
    (servers, options) => memcached({ servers, ...options }),
  ),
];

/**
 * Every way to run a cache: its test options, and how to start its store. Starting gives `connect(options)`, and each
 * call of that gives another backend on the one store, as another process would have. Those of memory close together.
 * @example const connect = await start(t); const [here, there] = [connect(), connect()];
 */
export const CACHE_BACKENDS = {
  memory: [
    {},
    sharing(
      () => memory(),
      (shared) => ({ ...shared }),
    ),
  ],
  standalone: onRedis(
    (t) => startRedis(t, { password: PASSWORD }),
    ({ url }) => ({ url }),
  ),
  Sentinel: onRedis(startSentinel, ({ options }) => options),
  Cluster: onRedis(startCluster, ({ options }) => options),
  "the application's client": onRedis(startRedis, (server, t) => ({
    client: clientFor(t, server, { keyPrefix: 'app[1]:', enableAutoPipelining: true, stringNumbers: true }),
  })),
  "the application's Cluster client": onRedis(startCluster, (cluster, t) => ({
    client: clusterClientFor(t, cluster, { redisOptions: { keyPrefix: 'app[1]:' } }),
  })),
  file: [{}, sharing(scratch, (dir, options) => file({ dir, ...options }))],
  memcached: onMemcached(1),
  'three memcached servers': onMemcached(3),
  CachekitIO: [{}, sharing(startCachekitIo, (service, options) => cachekitIo({ ...service.options, ...options }))],
  'a custom driver': [
    {},
    sharing(
      () => new Map(),
      (entries, options) => customBackend(mapDriver(entries), options),
    ),
  ],
};
