import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const { platform, arch } = process;
/** The `node` package only installs this one, from a script. */
const PACKAGE = `node-${platform === 'darwin' && arch === 'arm64' ? 'bin-darwin' : platform}-${arch}`;

/** The path of a Node of this major version: this one, or else one from npm, kept under node_modules. */
export function nodeOfVersion(major) {
  if (process.versions.node.startsWith(`${major}.`)) return process.execPath;
  const prefix = fileURLToPath(new URL(`../node_modules/.cache/node-${major}`, import.meta.url));
  const path = `${prefix}/node_modules/${PACKAGE}/bin/node`;
  const flags = ['--prefix', prefix, '--no-audit', '--no-fund', '--prefer-offline', '--ignore-scripts'];
  if (!existsSync(path)) execFileSync('npm', ['install', ...flags, `${PACKAGE}@${major}`]);
  return path;
}
