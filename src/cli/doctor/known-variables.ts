// Every SPANLIGHT_ variable, derived from the schemas that read them. A test holds this to docs/configuration.md.
import { cachekitIoSchema } from '../../backends/cachekit-io/backend.js';
import { fileSchema } from '../../backends/file/backend.js';
import { memcachedSchema } from '../../backends/memcached/backend.js';
import { memorySchema } from '../../backends/memory/backend.js';
import { redisSchema } from '../../backends/redis/settings.js';
import { cacheSchema } from '../../cache/cache.js';
import { localSchema } from '../../cache/functions/local.js';
import { cachedSchema } from '../../cache/functions/shared.js';
import { listOf, text, type Kind } from '../../config/kinds.js';
import { variableName } from '../../config/resolve.js';
import { healthSchema } from '../../health/health-checks.js';
import { duplicateFilterSchema } from '../../log/duplicate-filter.js';
import { rateLimitFilterSchema } from '../../log/rate-limit-filter.js';
import { logSchema } from '../../log/settings.js';
import { breakerSchema } from '../../resilience/breaker-settings.js';
import { bulkheadSchema } from '../../resilience/bulkhead.js';
import { bucketSchema, windowSchema } from '../../resilience/rate-limit-settings.js';
import { retrySchema } from '../../resilience/retry.js';
import { timeoutSchema } from '../../resilience/timeout.js';
import { telemetrySchema } from '../../sdk/config/settings.js';
import { taskSchema } from '../../sync/every.js';
import { leaderSchema } from '../../sync/leader-settings.js';
import { lockSchema } from '../../sync/lock-settings.js';
import { taskLockSchema } from '../../sync/task-lock.js';

export const NAME = '<NAME>';

export interface KnownVariable {
  /** Such as `SPANLIGHT_LOG_LEVEL` or `SPANLIGHT_CACHE_<NAME>_TTL`. */
  pattern: string;
  kind: Kind<unknown>;
  /** Whether it is an option of `start()`. */
  ofSdk: boolean;
}

type Kinds = Readonly<Record<string, { readonly kind: Kind<unknown> }>>;

/** The schemas of each component, under the part of its variables' names that follows `SPANLIGHT_`. */
export const COMPONENTS: [prefix: string, ...schemas: Kinds[]][] = [
  ['', telemetrySchema],
  ['', { masterKey: cacheSchema.masterKey, previousMasterKeys: cacheSchema.previousKeys }],
  ['', { secretNames: { kind: listOf(text) } }],
  ['LOG', logSchema],
  ['DUPLICATE_FILTER', duplicateFilterSchema],
  ['RATE_LIMIT_FILTER', rateLimitFilterSchema],
  ['REDIS', redisSchema],
  ['MEMORY', memorySchema],
  ['FILE', fileSchema],
  ['MEMCACHED', memcachedSchema],
  ['CACHEKIT_IO', cachekitIoSchema],
  ['HEALTH_CHECKS', healthSchema],
  [`CIRCUIT_BREAKER_${NAME}`, breakerSchema],
  [`RETRY_${NAME}`, retrySchema],
  [`TIMEOUT_${NAME}`, timeoutSchema],
  [`BULKHEAD_${NAME}`, bulkheadSchema],
  [`RATE_LIMITER_${NAME}`, bucketSchema, windowSchema],
  [`LOCK_${NAME}`, lockSchema],
  [`TASK_LOCK_${NAME}`, taskLockSchema],
  [`LEADER_ELECTION_${NAME}`, leaderSchema],
  [`TASK_${NAME}`, taskSchema],
  [`CACHE_${NAME}`, cacheSchema, cachedSchema, localSchema],
];

/** Options that can only be set in code are here too: their kind has no `fromText`. */
export const KNOWN_VARIABLES: readonly KnownVariable[] = COMPONENTS.flatMap(([prefix, ...schemas]) =>
  schemas.flatMap((schema) =>
    Object.entries(schema).map(([option, { kind }]) => ({
      pattern: variableName(`SPANLIGHT_${prefix}`, option),
      kind,
      ofSdk: schema === telemetrySchema,
    })),
  ),
);

/** All that a variable could be. There may be several, since a name can hold `_` too. */
export function readersOf(variable: string): KnownVariable[] {
  return KNOWN_VARIABLES.filter(({ pattern }) => new RegExp(`^${pattern.replace(NAME, '[A-Z\\d_]+')}$`).test(variable));
}
