import { dirname, join } from 'node:path';
import { fs } from '../../shared/runtime/builtins.js';
import { applicationDirectories, ownRequire, readManifest, requireFrom } from '../../shared/runtime/packages.js';

export type PackageFinder = (name: string) => string | undefined;

const MAX_WORKSPACE_PACKAGES = 500;

/** Where a dependency really is, if it is a link out of node_modules, as a package of a workspace is. */
function workspacePackage(from: string, name: string): string | undefined {
  for (const modules of requireFrom(join(from, 'app.js')).resolve.paths(name) ?? []) {
    const found = fs.lstatSync(join(modules, name), { throwIfNoEntry: false });
    if (found === undefined) continue;
    const real = found.isSymbolicLink() ? fs.realpathSync.native(join(modules, name)) : undefined;
    return real?.includes('node_modules') ? undefined : real;
  }
  return undefined;
}

/** The packages of a monorepo on which the application depends, directly or through each other. */
export function workspacePackages(): string[] {
  const application = applicationDirectories().find(
    (each) => !each.includes('node_modules') && readManifest(each)?.name,
  );
  const found = new Set(application === undefined ? [] : [application]);
  for (const directory of found) {
    for (const name of Object.keys(Object(readManifest(directory)?.dependencies) as object)) {
      try {
        const linked = found.size < MAX_WORKSPACE_PACKAGES ? workspacePackage(directory, name) : undefined;
        if (linked !== undefined) found.add(linked);
      } catch {
        // A broken link is no package.
      }
    }
  }
  return [...found].slice(1);
}

/** The `node_modules` folders of the application and of the workspace packages that it uses, nearest first. */
export function applicationModuleFolders(): string[] {
  return [...applicationDirectories(), ...workspacePackages()].flatMap((directory) => [
    join(directory, 'node_modules'),
    join(directory, 'node_modules/.pnpm/node_modules'),
  ]);
}

function withPlugAndPlay(name: string): string | undefined {
  try {
    return dirname(requireFrom(join(applicationDirectories()[0] ?? '', 'app.js')).resolve(`${name}/package.json`));
  } catch {
    return undefined;
  }
}

/** Finds the directory of a package in these `node_modules` folders: by default the application's and spanlight's own. */
export function packageFinder(
  folders: string[] = [...applicationModuleFolders(), ...(ownRequire().resolve.paths('any') ?? [])],
): PackageFinder {
  const existing = [...new Set(folders)].filter((folder) => fs.existsSync(folder));
  return (name) =>
    existing.map((folder) => join(folder, name)).find((directory) => fs.existsSync(directory)) ??
    ('pnp' in process.versions ? withPlugAndPlay(name) : undefined);
}
