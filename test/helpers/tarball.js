import { cpSync, existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, scratch, succeed } from './app.js';

export const INSTALL = ['install', '--no-audit', '--no-fund', '--prefer-offline', '--no-update-notifier'];

/** A copy of the tracked sources, so that packing does not rebuild the dist/ that other tests are using. */
export async function checkout(t) {
  const directory = scratch(t);
  const { stdout } = await succeed(t, 'git', ['ls-files', '--cached', '--others', '--exclude-standard'], { cwd: ROOT });
  for (const file of stdout.trim().split('\n'))
    if (existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(directory, file));
  return directory;
}

export async function pack(t) {
  const directory = await checkout(t);
  cpSync(join(ROOT, 'dist'), join(directory, 'dist'), { recursive: true });
  await succeed(t, 'npm', ['pkg', 'delete', 'scripts.prepare'], { cwd: directory });
  await succeed(t, 'npm', ['pack'], { cwd: directory });
  return join(
    directory,
    readdirSync(directory).find((file) => file.endsWith('.tgz')),
  );
}
