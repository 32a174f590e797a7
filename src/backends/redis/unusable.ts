import { errorMessage } from '../../shared/error-details.js';
import type { Backend } from '../contracts.js';
import { BackendError } from '../errors.js';
import { probe } from '../probe.js';
import { noteFailure } from '../telemetry.js';

/** Stands for a Redis whose settings cannot be read. Memory in its place would report invalidations that reach nobody. */
export function unusableRedis(cause: unknown): Backend {
  const error = new BackendError('unavailable', `Redis is unavailable: ${errorMessage(cause)}`, { cause });
  const fail = (): Promise<never> => Promise.reject(noteFailure('redis', error));
  return {
    kind: 'redis',
    cache: { get: fail, set: fail, delete: fail, exists: fail },
    limiter: { open: () => ({ take: fail, reset: fail }) },
    health: () => probe(fail),
    close: () => Promise.resolve(),
  };
}
