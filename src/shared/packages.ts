import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fs } from './builtins.js';

export interface Manifest {
  name?: unknown;
  version?: unknown;
  type?: unknown;
  exports?: unknown;
  dependencies?: unknown;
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
    return process.argv[1] ? [dirname(fs.realpathSync(createRequire(import.meta.url).resolve(process.argv[1])))] : [];
  } catch {
    return [];
  }
}

function withAncestors(directory: string): string[] {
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

/** A `require` that sees what one of our dependencies sees, and so loads the very versions that it was released with. */
export function requireThrough(dependency: string): NodeJS.Require {
  return createRequire(createRequire(import.meta.url).resolve(dependency));
}
