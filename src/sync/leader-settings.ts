import type { Duration } from '../config/duration.js';
import { duration } from '../config/kinds.js';
import { resolveNamed } from '../config/named.js';
import { option, type Schema } from '../config/resolve.js';
import { ConfigError } from '../shared/errors.js';
import { leaseSchema, leaseTime, type LeaseConfig, type LeaseOptions } from './lease-source.js';

export interface LeaderElectionOptions extends LeaseOptions {
  /**
   * The other processes wait this long for a leader that has died. Give milliseconds, or text such as `'15s'`.
   * @default '15s'
   */
  leaseDuration?: Duration | undefined;
  /**
   * A leader steps down if it has not renewed its lease for this long. The time must be below `leaseDuration`. Give
   * milliseconds, or text such as `'10s'`.
   * @default '10s'
   */
  renewDeadline?: Duration | undefined;
  /**
   * The leader renews its lease at this interval, and on average the others try to lead as often. The interval must be
   * below `renewDeadline`. Give milliseconds, or text such as `'2s'`.
   * @default '2s'
   */
  retryInterval?: Duration | undefined;
  /**
   * The election waits at most this long for one answer of the backend. The time must be below `renewDeadline`. Give
   * milliseconds, or text such as `'5s'`.
   * @default '5s'
   */
  backendTimeout?: Duration | undefined;
  /**
   * While the backend keeps failing, the election repeats its error line at this interval. Give milliseconds, or text
   * such as `'30s'`.
   * @default '30s'
   */
  errorInterval?: Duration | undefined;
}

export type LeaderElectionConfig = LeaseConfig &
  Record<Exclude<keyof LeaderElectionOptions, keyof LeaseOptions>, number>;

export const leaderSchema: Schema<LeaderElectionConfig> = {
  leaseDuration: option(leaseTime, 15_000),
  renewDeadline: option(duration(), 10_000),
  retryInterval: option(duration(), 2000),
  backendTimeout: option(duration(), 5000),
  errorInterval: option(duration({ min: 0 }), 30_000),
  ...leaseSchema,
};

const ORDER = [
  ['renewDeadline', 'leaseDuration', 'or another could lead before this one has stepped down'],
  ['retryInterval', 'renewDeadline', 'or a leader would step down before its next renewal'],
  ['backendTimeout', 'renewDeadline', 'or one slow answer would cost the leadership'],
] as const;

export function resolveElection(name: string, options: unknown): Readonly<LeaderElectionConfig> {
  const { config } = resolveNamed('LeaderElection', name, leaderSchema, options);
  for (const [shorter, longer, why] of ORDER) {
    if (config[shorter] < config[longer]) continue;
    throw new ConfigError(
      `LeaderElection "${name}": ${shorter} (${config[shorter]} ms) must be below ${longer} (${config[longer]} ms), ${why}.`,
    );
  }
  return config;
}
