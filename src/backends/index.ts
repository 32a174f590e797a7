export type { LimitRule, RateLimitResult } from '../limits/algorithms.js';
export { registerBackend, setDefaultBackend, withBackend, type BackendChoice } from './choice.js';
export type { Backend, BackendHealth, LeaseStore, LeaseTable, LimiterStore, LimitTable } from './contracts.js';
export { BackendError } from './errors.js';
export { memory, type MemoryOptions } from './memory/backend.js';
export { redis } from './redis/backend.js';
export type { RedisOptions } from './redis/settings.js';
