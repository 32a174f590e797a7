import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/** The path of a Node of this major version: this one, or else one from npm, kept under node_modules. */
export function nodeOfVersion(major) {
  if (process.versions.node.startsWith(`${major}.`)) return process.execPath;
  const prefix = fileURLToPath(new URL(`../node_modules/.cache/node-${major}`, import.meta.url));
  const path = `${prefix}/node_modules/node/bin/node`;
  if (!existsSync(path))
    execFileSync('npm', ['install', '--prefix', prefix, '--no-audit', '--no-fund', `node@${major}`]);
  return path;
}
