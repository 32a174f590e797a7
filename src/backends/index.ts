export type { LimitRule, RateLimitResult } from '../limits/algorithms.js';
export { cachekitIo, type CachekitIoOptions } from './cachekit-io/backend.js';
export { registerBackend, setDefaultBackend, withBackend, type BackendChoice } from './choice.js';
export type {
  Backend,
  BackendHealth,
  CacheStore,
  LeaseStore,
  LeaseTable,
  LimiterStore,
  LimitTable,
  MessageBus,
} from './contracts.js';
export { customBackend, type CacheDriver } from './custom.js';
export { BackendError } from './errors.js';
export { file, type FileOptions } from './file/backend.js';
export { memcached, type MemcachedOptions } from './memcached/backend.js';
export { memory, type MemoryOptions } from './memory/backend.js';
export { redis } from './redis/backend.js';
export type { RedisOptions } from './redis/settings.js';
