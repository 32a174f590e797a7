// Makes the client for a standalone server or a Cluster.
import type { Cluster, Redis } from 'ioredis';
import { startDeadline } from '../../shared/async/timers.js';
import type { Address } from '../addresses.js';
import { never, OWN_CONNECTION, tlsFor, tlsOf, unref } from './client-options.js';
import type { RedisConfig } from './settings.js';

export async function standaloneClient(config: RedisConfig): Promise<Redis> {
  const ioredis = await import('ioredis');
  const { host = 'localhost', port = 6379, path, db = 0, username, password } = config;
  const location = path === undefined ? { host, port } : { path };
  const tls = tlsFor(host, tlsOf(config));
  return unref(new ioredis.Redis({ ...OWN_CONNECTION, ...location, db, username, password, tls }));
}

/** A node that never finishes its handshake would hold the commands for it for ever. */
function limitHandshake(node: Redis, limit: number): void {
  node.once('connecting', () => {
    const cancel = startDeadline(limit, () => node.disconnect(), false);
    node.once('ready', cancel).once('end', cancel);
  });
}

export async function clusterClient(config: RedisConfig, seeds: readonly Address[]): Promise<Cluster> {
  const ioredis = await import('ioredis');
  const { username, password, timeout } = config;
  const tls = tlsOf(config);
  const cluster = new ioredis.Cluster([...seeds], {
    redisOptions: { ...OWN_CONNECTION, username, password, tls },
    lazyConnect: true,
    enableOfflineQueue: false,
    clusterRetryStrategy: never,
    // The check asks one node, and would fail for all keys if that one were frozen.
    enableReadyCheck: false,
    slotsRefreshTimeout: timeout / 2,
    // ioredis would connect to a name's address, and then look for that address in the certificate.
    ...(tls && { dnsLookup: (name, done) => done(null, name) }),
  });
  return cluster.on('+node', (node: Redis) => {
    node.options.tls = tlsFor(node.options.host ?? '', tls, seeds);
    limitHandshake(unref(node), 2 * timeout);
  });
}
