// Which profiles a directory has no room for. The directory is the only record, so the cap holds across restarts and for
// every process that writes there.
import type { TelemetryConfig } from '../config/options.js';

/** A temporary file of this age was left by a process that died while writing. */
const ABANDONED_AFTER_MS = 600_000;

export type Cap = Pick<TelemetryConfig, 'profileMaxFiles' | 'profileMaxBytes'>;

export interface StoredFile {
  name: string;
  size: number;
  mtimeMs: number;
}

/** The names to remove. Processes that prune at once agree on the order, and so never remove too much between them. */
export function surplus(files: StoredFile[], { profileMaxFiles, profileMaxBytes }: Cap): string[] {
  let count = 0;
  let bytes = 0;
  return files
    .toSorted((a, b) => (a.name < b.name ? 1 : -1))
    .filter(({ name, size, mtimeMs }) => {
      if (name.endsWith('.tmp')) return Date.now() - mtimeMs > ABANDONED_AFTER_MS;
      count += 1;
      bytes += size;
      return count > profileMaxFiles || bytes > profileMaxBytes;
    })
    .map(({ name }) => name);
}
