import { isRecord } from '../config/kinds.js';
import { ConfigError } from '../shared/errors.js';

/** Refuses what would otherwise be ignored. A key given in the wrong place would quietly lock something else. */
export function checkOptions(subject: string, names: string[], options: unknown = {}): void {
  if (!isRecord(options) || !Object.keys(options).every((name) => names.includes(name)))
    throw new ConfigError(`${subject}: the options here are an object with ${names.join(', ')}.`);
  const { signal } = options;
  if (signal !== undefined && signal !== null && !('throwIfAborted' in Object(signal)))
    throw new ConfigError(`${subject}: signal must be an AbortSignal.`);
}
