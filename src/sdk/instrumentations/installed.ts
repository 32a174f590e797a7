import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fs } from '../../shared/builtins.js';
import { applicationDirectories } from '../../shared/packages.js';

export type PackageFinder = (name: string) => string | undefined;

/** Finds the directory of a package that the application, or one of its dependencies, could load. */
export function packageFinder(): PackageFinder {
  const directories = applicationDirectories();
  const roots = [
    ...directories.flatMap((directory) => [
      join(directory, 'node_modules'),
      join(directory, 'node_modules/.pnpm/node_modules'),
    ]),
    ...(createRequire(import.meta.url).resolve.paths('any') ?? []),
  ];
  const existing = [...new Set(roots)].filter((root) => fs.existsSync(root));

  function withPlugAndPlay(name: string): string | undefined {
    try {
      return dirname(createRequire(join(directories[0] ?? '', 'app.js')).resolve(`${name}/package.json`));
    } catch {
      return undefined;
    }
  }

  return (name) =>
    existing.map((root) => join(root, name)).find((directory) => fs.existsSync(directory)) ??
    ('pnp' in process.versions ? withPlugAndPlay(name) : undefined);
}
