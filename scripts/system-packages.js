// The programs that some suites run, and the Debian packages that hold them.
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

export const PACKAGE_OF = {
  prometheus: 'prometheus',
  promtool: 'prometheus',
  'prometheus-alertmanager': 'prometheus-alertmanager',
  amtool: 'prometheus-alertmanager',
  'redis-server': 'redis-server',
  memcached: 'memcached',
  chromium: 'chromium',
  script: 'bsdutils',
  openssl: 'openssl',
  git: 'git',
};

export function isInstalled(program) {
  return (process.env.PATH ?? '').split(delimiter).some((directory) => existsSync(join(directory, program)));
}

export function missingPackages() {
  return [...new Set(Object.entries(PACKAGE_OF).flatMap(([program, name]) => (isInstalled(program) ? [] : [name])))];
}
