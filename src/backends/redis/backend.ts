import { errorMessage } from '../../shared/error-details.js';
import type { Backend } from '../contracts.js';
import { Connection } from './connection.js';
import { redisLeases } from './leases.js';
import { redisLimiter } from './limiter.js';
import { resolveRedisConfig, type RedisOptions } from './settings.js';

/**
 * Keeps state in Redis: standalone, Sentinel or Cluster. It connects on first use, and all primitives share the connection.
 * @example setDefaultBackend(redis({ url: 'redis://localhost:6379', timeout: '250ms' }));
 */
export function redis(options?: RedisOptions): Backend {
  const config = resolveRedisConfig(options);
  const connection = new Connection(config);
  return {
    kind: 'redis',
    limiter: redisLimiter(connection, config.keyPrefix),
    leases: redisLeases(connection, config.keyPrefix),
    async health() {
      const start = performance.now();
      const error = await connection.command('ping').then(() => undefined, errorMessage);
      return { ok: error === undefined, latencyMs: performance.now() - start, ...(error !== undefined && { error }) };
    },
    close: () => Promise.resolve(connection.close()),
  };
}
