// The names of CPU profiles, which the SDK writes and the viewer reads.
import { threadId } from 'node:worker_threads';
import { crypto } from './runtime/builtins.js';

const NAME = /^spanlight-(\d{8}T\d{9}Z)-([\w.-]{1,64})-\d+-\d+-[\da-f]{8}\.cpuprofile(\.(?:last\.)?tmp)?$/;

/** A service's name as it stands in a file's name. */
export const serviceInName = (serviceName: string): string => serviceName.replace(/[^\w.-]/g, '_').slice(0, 64) || '_';

/** Sorts by time. The random part tells apart containers that share a volume, in which pids repeat. */
export function profileName(serviceName: string): string {
  const time = new Date().toISOString().replace(/[-:.]/g, '');
  return `spanlight-${time}-${serviceInName(serviceName)}-${process.pid}-${threadId}-${crypto.randomBytes(4).toString('hex')}.cpuprofile`;
}

/** Whether this is a profile, or the temporary file of one. */
export const isOwnName = (name: string): boolean => NAME.test(name);

/** Undefined unless this is a whole profile. */
export function parseProfileName(name: string): { service: string; endedAt: number } | undefined {
  const [, time, service = '', temporary] = NAME.exec(name) ?? [];
  if (time === undefined || temporary !== undefined) return undefined;
  return { service, endedAt: Date.parse(time.replace(/(....)(..)(..)T(..)(..)(..)/, '$1-$2-$3T$4:$5:$6.')) };
}
