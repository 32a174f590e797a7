import { crypto } from './builtins.js';

const MAX_KEY = 200;

/** A key of at most 200 characters as it is, and a longer one as its SHA-256. */
export function boundedKey(key: string): string {
  return key.length <= MAX_KEY ? key : `sha256:${crypto.createHash('sha256').update(key).digest('hex')}`;
}
