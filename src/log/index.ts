export { DuplicateFilter, type DuplicateFilterConfig, type DuplicateFilterOptions } from './duplicate-filter.js';
export type { LogEntry, LogFilter } from './filter.js';
export { configureLogging, createLogger, logger, type Logger } from './logger.js';
export { logMixin } from './mixin.js';
export { RateLimitFilter, type RateLimitFilterConfig, type RateLimitFilterOptions } from './rate-limit-filter.js';
export type { LogConfig, LogFormat, LogLevel, LogOptions } from './settings.js';
