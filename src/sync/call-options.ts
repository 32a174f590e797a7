import { isRecord } from '../config/kinds.js';
import { checked } from '../config/resolve.js';
import { ConfigError } from '../shared/errors.js';
import { waitTime } from './lock-settings.js';

/** Refuses what would otherwise be ignored. A key given in the wrong place would quietly lock something else. */
export function checkOptions(subject: string, names: string[], options: unknown = {}): void {
  if (!isRecord(options) || !Object.keys(options).every((name) => names.includes(name)))
    throw new ConfigError(`${subject}: the options here are an object with ${names.join(', ')}.`);
  const { signal } = options;
  if (signal !== undefined && signal !== null && !('throwIfAborted' in Object(signal)))
    throw new ConfigError(`${subject}: signal must be an AbortSignal.`);
}

/** A call's `timeout` in milliseconds. Infinity when there is none. */
export function timeLimit(subject: string, timeout: unknown): number {
  return timeout === undefined ? Infinity : checked(`${subject}: timeout`, waitTime, timeout);
}
