import { readdirSync, realpathSync } from 'node:fs';
import { join, relative } from 'node:path';
import { applicationDirectories, readManifest } from '../../shared/runtime/packages.js';
import { PACKAGE_ROOT } from '../package-root.js';
import { placeIn } from './ranges.js';
import type { ApiCopies, Checked, Problem } from './report.js';

const API = '@opentelemetry/api';
const MAX_PACKAGES = 50_000;

function namesIn(directory: string): string[] {
  try {
    return readdirSync(directory);
  } catch {
    return [];
  }
}

function realPath(path: string): string | undefined {
  try {
    return realpathSync.native(path);
  } catch {
    return undefined;
  }
}

/** The packages of one node_modules, and the entries of pnpm's store, each of which has a node_modules too. */
function packagesIn(modules: string): string[] {
  return namesIn(modules).flatMap((name) => {
    const path = join(modules, name);
    if (name === '.pnpm' || name.startsWith('@')) return namesIn(path).map((inner) => join(path, inner));
    return name.startsWith('.') ? [] : [path];
  });
}

/** Walks breadth first. Links are followed, and each real directory counts once. */
export function findApiCopies(directories: string[], limit: number = MAX_PACKAGES): ApiCopies {
  const queue = [...directories];
  const visited = new Set<string>();
  const found = new Set<string>();
  let complete = true;
  for (const directory of queue) {
    const modules = realPath(join(directory, 'node_modules'));
    if (modules === undefined || visited.has(modules)) continue;
    visited.add(modules);
    const copy = realPath(join(modules, API));
    if (copy !== undefined) found.add(copy);
    for (const each of packagesIn(modules)) {
      if (queue.length < directories.length + limit) queue.push(each);
      else complete = false;
    }
  }
  const copies = [...found].map((path) => {
    const version = readManifest(path)?.version;
    return { version: typeof version === 'string' ? version : 'unknown', path: relative(directories[0] ?? '', path) };
  });
  return { copies, complete };
}

export function checkApi(): Checked<ApiCopies> {
  const result = findApiCopies(applicationDirectories());
  const { copies } = result;
  const manifest = readManifest(PACKAGE_ROOT) as { peerDependencies?: Record<string, string> } | undefined;
  const range = manifest?.peerDependencies?.[API] ?? '*';
  const problems: Problem[] = [];
  const report = (message: string, fix: string): void => void problems.push({ check: 'api', message, fix });

  // Plug'n'Play has no node_modules to look in.
  if (copies.length === 0 && result.complete && !('pnp' in process.versions)) {
    report(
      `${API} is not installed here.`,
      `Run the doctor in the application's directory, after: npm install spanlight ${API}`,
    );
  }
  if (copies.length > 1) {
    const versions = [...new Set(copies.map(({ version }) => version))];
    const risk =
      versions.length > 1 ? ' A copy that is newer than the one the SDK registers with records nothing.' : '';
    report(
      `${API} is installed ${copies.length} times (${versions.join(', ')}).${risk}`,
      `Run npm dedupe or pnpm dedupe. If copies remain, pin one version under "overrides" in package.json; npm ls ${API} shows who asks for each.`,
    );
  }
  for (const { version, path } of copies.filter((each) => placeIn(each.version, [range]) !== 'within')) {
    report(
      `${API} ${version} in ${path} is outside the range that spanlight needs, ${range}.`,
      `Install ${API}@${range}, and update or override the package that asks for another.`,
    );
  }
  return { result, problems };
}
