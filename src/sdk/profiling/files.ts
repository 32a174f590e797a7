// The names of profiles, and which of them a directory has no room for. The directory is the only record, so the cap
// holds across restarts and for every process that writes there.
import { threadId } from 'node:worker_threads';
import { crypto } from '../../shared/builtins.js';
import type { TelemetryConfig } from '../options.js';

const OWN_NAME = /^spanlight-\d{8}T\d{9}Z-[\w.-]{1,64}-\d+-\d+-[\da-f]{8}\.cpuprofile(\.(last\.)?tmp)?$/;
/** A temporary file of this age was left by a process that died while writing. */
const ABANDONED_AFTER_MS = 600_000;

export type Cap = Pick<TelemetryConfig, 'profileMaxFiles' | 'profileMaxBytes'>;

export interface StoredFile {
  name: string;
  size: number;
  mtimeMs: number;
}

/** Sorts by time. The random part tells apart containers that share a volume, in which pids repeat. */
export function profileName(serviceName: string): string {
  const time = new Date().toISOString().replace(/[-:.]/g, '');
  const service = serviceName.replace(/[^\w.-]/g, '_').slice(0, 64) || '_';
  return `spanlight-${time}-${service}-${process.pid}-${threadId}-${crypto.randomBytes(4).toString('hex')}.cpuprofile`;
}

export const isOwnName = (name: string): boolean => OWN_NAME.test(name);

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
