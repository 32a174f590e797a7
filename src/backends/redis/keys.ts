import { keyPart } from '../../shared/data/bounded-key.js';

/** Keys carry the version of what is stored under them, so releases that disagree never read each other's values. */
export function keyStem(prefix: string, purpose: string, name: string): string {
  return `${prefix}v1:${purpose}:${keyPart(name)}:`;
}

/** Lua that sets `now` to the server's time in milliseconds. */
export const SERVER_TIME = `local time = redis.call('TIME')
local now = time[1] * 1000 + time[2] / 1000`;
