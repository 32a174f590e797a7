import type { Duration } from '../config/duration.js';
import { duration } from '../config/kinds.js';
import { resolveNamed } from '../config/named.js';
import { option, type Schema } from '../config/resolve.js';
import { ConfigError } from '../shared/errors.js';
import { leaseSchema, leaseTime, type LeaseConfig, type LeaseOptions } from './lease-source.js';

export interface LeaderElectionOptions extends LeaseOptions {
  /** How long the others wait for a leader that has died. Default 15 s. */
  leaseDuration?: Duration | undefined;
  /** A leader that has not renewed for this long steps down. Below `leaseDuration`. Default 10 s. */
  renewDeadline?: Duration | undefined;
  /** Between renewals, and on average between attempts to lead. Below `renewDeadline`. Default 2 s. */
  retryInterval?: Duration | undefined;
  /** The longest wait for one answer. Below `renewDeadline`. Default 5 s. */
  backendTimeout?: Duration | undefined;
  /** Between repeated error lines. Default 30 s. */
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
