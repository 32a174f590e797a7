import { dirname, join } from 'node:path';
import { fs } from './builtins.js';
import moduleSystem from './module-system.cjs';

export interface Manifest {
  name?: unknown;
  version?: unknown;
  type?: unknown;
  exports?: unknown;
  dependencies?: unknown;
  devDependencies?: unknown;
}

/** Whether spanlight's code has been copied into a bundle, and so has no files or dependencies of its own on disk. */
export const isBundled: boolean = moduleSystem.ownFile === undefined;

/** Node's own `require`, as a module at `path` has it. It is for names that are known only at run time. */
export function requireFrom(path: string): NodeJS.Require {
  // Bundlers try to follow an imported `createRequire`, and complain of each name that is not a literal.
  return process.getBuiltinModule('node:module').createRequire(path);
}

/** The `require` of spanlight's own files, or in a bundle that of the application. */
export function ownRequire(): NodeJS.Require {
  return requireFrom(moduleSystem.ownFile ?? join(applicationDirectories()[0] ?? process.execPath, 'app.js'));
}

export function readManifest(directory: string): Manifest | undefined {
  try {
    return JSON.parse(fs.readFileSync(join(directory, 'package.json'), 'utf8').replace(/^\uFEFF/, '')) as Manifest;
  } catch {
    return undefined;
  }
}

function entryDirectory(): string[] {
  try {
    return process.argv[1] ? [dirname(fs.realpathSync(requireFrom(process.execPath).resolve(process.argv[1])))] : [];
  } catch {
    return [];
  }
}

export function withAncestors(directory: string): string[] {
  const parent = dirname(directory);
  return parent === directory ? [directory] : [directory, ...withAncestors(parent)];
}

/** Where the application lives, nearest first: upwards from its entry file, then from the working directory. */
export function applicationDirectories(): string[] {
  const starts = entryDirectory();
  try {
    starts.push(process.cwd());
  } catch {
    // The working directory has been deleted.
  }
  return [...new Set(starts.flatMap(withAncestors))];
}

/** The application's own package.json: the nearest with a name, passing over a launcher inside `node_modules`. */
export function applicationManifest(): (Manifest & { name: string }) | undefined {
  for (const directory of applicationDirectories()) {
    const manifest = directory.includes('node_modules') ? undefined : readManifest(directory);
    if (typeof manifest?.name === 'string' && manifest.name !== '') return { ...manifest, name: manifest.name };
  }
  return undefined;
}
