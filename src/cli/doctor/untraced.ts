import type { PackageFinder } from '../../sdk/instrumentations/installed.js';
import { readManifest } from '../../shared/runtime/packages.js';
import type { Library } from './report.js';

const BY_HAND = 'Wrap its calls in span() or @instrument';

/** Clients of databases that no instrumentation of spanlight's traces, and the package that does, where one exists. */
const UNTRACED: Record<string, { tracedBy?: string; advice: string }> = {
  postgres: { advice: `${BY_HAND}, or use the pg driver, which is traced.` },
  '@prisma/client': {
    tracedBy: '@prisma/instrumentation',
    advice: 'Install @prisma/instrumentation, and pass new PrismaInstrumentation() in the instrumentations of start().',
  },
  mariadb: { advice: `${BY_HAND}, or use the mysql2 driver, which is traced.` },
  'better-sqlite3': { advice: `${BY_HAND}.` },
  sqlite3: { advice: `${BY_HAND}.` },
  'neo4j-driver': { advice: `${BY_HAND}.` },
};

export function untracedLibraries(find: PackageFinder): Library[] {
  return Object.entries(UNTRACED).flatMap(([name, { tracedBy, advice }]): Library[] => {
    const directory = find(name);
    if (directory === undefined) return [];
    const stated = readManifest(directory)?.version;
    const library = { name, version: typeof stated === 'string' ? stated : 'unknown' };
    if (tracedBy === undefined || find(tracedBy) === undefined)
      return [{ ...library, instrumentation: 'none', status: 'untraced', detail: advice }];
    const detail = `through ${tracedBy}, if the application passes it in the instrumentations of start()`;
    return [{ ...library, instrumentation: tracedBy, status: 'instrumented', detail }];
  });
}
