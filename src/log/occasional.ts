import type { Logger } from './logger.js';

/**
 * Writes at most one line in each interval, for a failure that every call would otherwise report.
 * The next line says how many were held back.
 */
export function occasionally(
  log: Logger,
  level: 'warn' | 'error',
  intervalMs: number,
): (fields: object, message: string) => void {
  let nextAt = -Infinity;
  let suppressed = 0;
  return (fields, message) => {
    const now = performance.now();
    if (now < nextAt) return void suppressed++;
    log[level]({ ...fields, suppressed: suppressed || undefined }, '%s', message);
    nextAt = now + intervalMs;
    suppressed = 0;
  };
}

export const REPEAT_INTERVAL_MS = 30_000;
