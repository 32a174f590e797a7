import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { TelemetryConfig } from '../../sdk/config/options.js';
import { errorMessage } from '../../shared/error-details.js';
import type { Problem } from './report.js';

/** The profiler makes its directory, so what counts is the nearest one that exists. */
export function profileProblems({ profiling, profileDir }: TelemetryConfig): Problem[] {
  let path = resolve(profileDir);
  while (!existsSync(path)) path = dirname(path);
  try {
    if (profiling && !statSync(path).isDirectory()) throw new Error(`${path} is not a directory`);
    if (profiling) accessSync(path, constants.W_OK);
    return [];
  } catch (error) {
    const message = `Profiles cannot be written: ${errorMessage(error)}.`;
    return [
      {
        check: 'configuration',
        message,
        fix: 'Set SPANLIGHT_PROFILE_DIR to a directory that the service can write to.',
      },
    ];
  }
}
