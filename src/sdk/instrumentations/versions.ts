import { applicationManifest, readManifest } from '../../shared/runtime/packages.js';
import { warnOnce } from '../../shared/warn.js';
import type { PackageFinder } from './installed.js';
import { TRACED_THROUGH } from './known.js';

export interface ModuleDefinition {
  name: string;
  supportedVersions: string[];
  includePrerelease?: boolean;
}

/**
 * Whether a package's major version is past every range of its instrumentation, which would then do nothing and say
 * nothing. Warns if the application depends on the package directly.
 */
export function isTooNew(name: string, definitions: ModuleDefinition[], find: PackageFinder): boolean {
  if (TRACED_THROUGH[name]?.some((inner) => find(inner) && !isTooNew(inner, definitions, find))) return false;
  const ranges = definitions.filter((each) => each.name === name).flatMap(({ supportedVersions }) => supportedVersions);
  const limit = Math.max(...ranges.map((range) => Number(/<\s*(\d+)(?:\.0\.0)?$/.exec(range)?.[1] ?? Infinity)));
  const directory = Number.isFinite(limit) ? find(name) : undefined;
  const version = directory === undefined ? '' : String(readManifest(directory)?.version);
  if (!(parseInt(version) >= limit)) return false;
  if (name in Object(applicationManifest()?.dependencies)) {
    warnOnce(
      `${name} ${version} gets no spans of its own: its OpenTelemetry instrumentation supports versions below ${limit}. ` +
        'Name the instrumentation in disabledInstrumentations to silence this.',
    );
  }
  return true;
}
