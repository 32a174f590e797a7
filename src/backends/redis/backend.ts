import type { Backend } from '../contracts.js';
import { probe } from '../probe.js';
import { redisCache } from './cache.js';
import { Connection } from './connection.js';
import { redisLeases } from './leases.js';
import { redisLimiter } from './limiter.js';
import { resolveRedisConfig, type RedisOptions } from './settings.js';
import { Subscriber } from './subscriber.js';

/**
 * Keeps state in Redis: standalone, Sentinel or Cluster. It connects on first use, and all primitives share the connection.
 * @example setDefaultBackend(redis({ url: 'redis://localhost:6379', timeout: '250ms' }));
 */
export function redis(options?: RedisOptions): Backend {
  const config = resolveRedisConfig(options);
  const connection = new Connection(config);
  const subscriber = new Subscriber(connection, config.timeout);
  // ioredis prefixes keys but not channels, and those who share keys must share channels.
  const channelPrefix = connection.clientPrefix + config.keyPrefix;
  return {
    kind: 'redis',
    limiter: redisLimiter(connection, config.keyPrefix),
    leases: redisLeases(connection, config.keyPrefix),
    cache: redisCache(connection, config.keyPrefix),
    messages: {
      publish: (channel, text, timeout) => connection.send('publish', [channelPrefix + channel, text], timeout),
      subscribe: (channel, listener) => subscriber.subscribe(channelPrefix + channel, listener),
    },
    health: () => probe(() => connection.command('ping')),
    close() {
      subscriber.close();
      connection.close();
      return Promise.resolve();
    },
  };
}
