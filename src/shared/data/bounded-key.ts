import { crypto } from '../runtime/builtins.js';

const MAX_KEY = 200;

/** A key of at most 200 characters as it is, and a longer one as its SHA-256. */
export function boundedKey(key: string): string {
  return key.length <= MAX_KEY ? key : `sha256:${sha256(key)}`;
}

/** In hex. */
export function sha256(text: string): string {
  return crypto.hash('sha256', text);
}

/** With `:` escaped, no name and key can spell another pair's key. Braces would choose a Cluster's slot. */
export function keyPart(name: string): string {
  return name.replace(/[%:{}]/g, encodeURIComponent);
}
