import type { Backend } from '../contracts.js';
import { BackendError } from '../errors.js';
import { probe } from '../probe.js';
import { redisCache } from './cache.js';
import { Connection, REPEATABLE } from './connection.js';
import { redisLeases } from './leases.js';
import { redisLimiter } from './limiter.js';
import { checkPermissions, type KeysInUse } from './permissions.js';
import { resolveRedisConfig, type RedisOptions } from './settings.js';
import { Subscriber } from './subscriber.js';

/**
 * Keeps state in Redis: standalone, Sentinel or Cluster. It connects on first use, and all primitives share the connection.
 * @example setDefaultBackend(redis({ url: 'redis://localhost:6379', timeout: '250ms' }));
 */
export function redis(options?: RedisOptions): Backend {
  const config = resolveRedisConfig(options);
  const { keyPrefix } = config;
  const connection: Connection = new Connection(config, () => subscriber.reconnect());
  const subscriber = new Subscriber(connection, config.timeout);
  const inUse: KeysInUse = {};
  // ioredis prefixes keys but not channels, and those who share keys must share channels.
  const channelPrefix = connection.clientPrefix + keyPrefix;
  return {
    kind: 'redis',
    limiter: redisLimiter(connection, keyPrefix, inUse),
    leases: redisLeases(connection, keyPrefix, inUse),
    cache: redisCache(connection, keyPrefix, inUse),
    messages: {
      publish: (channel, text, timeout) =>
        subscriber.isUnsupported
          ? Promise.reject(new BackendError('refused', 'The server, probably a proxy, has no publish and subscribe.'))
          : connection.send('publish', [channelPrefix + channel, text], REPEATABLE, timeout),
      subscribe: (channel, listener) => subscriber.subscribe((inUse.channel = channelPrefix + channel), listener),
    },
    async health() {
      const [answer, permissions] = await Promise.all([
        probe(() => connection.send('ping', [], REPEATABLE)),
        checkPermissions(connection, keyPrefix, inUse),
      ]);
      return answer.ok ? { ...answer, ...permissions, ok: permissions.error === undefined } : answer;
    },
    close() {
      subscriber.close();
      connection.close();
      return Promise.resolve();
    },
  };
}
