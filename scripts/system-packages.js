// The programs that some suites run, and the Debian packages that hold them.
import { existsSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';

export const PACKAGE_OF = {
  prometheus: 'prometheus',
  promtool: 'prometheus',
  'prometheus-alertmanager': 'prometheus-alertmanager',
  amtool: 'prometheus-alertmanager',
  'redis-server': 'redis-server',
  '/usr/sbin/nutcracker': 'nutcracker',
  memcached: 'memcached',
  chromium: 'chromium',
  script: 'bsdutils',
  initdb: 'postgresql',
  openssl: 'openssl',
  git: 'git',
  curl: 'curl',
  kcat: 'kcat',
  '/usr/lib/rabbitmq/bin/rabbitmq-server': 'rabbitmq-server',
  protoc: 'protobuf-compiler',
  '/usr/lib/python3/dist-packages/google/protobuf': 'python3-protobuf',
};

/** Debian keeps PostgreSQL's programs here, off the PATH. */
const POSTGRES = '/usr/lib/postgresql';

/** A name that starts with a slash is the path of a library, or of a program that is not on the PATH. */
export function findProgram(program) {
  if (program.startsWith('/')) return existsSync(program) ? program : undefined;
  const versions = existsSync(POSTGRES) ? readdirSync(POSTGRES).map((version) => join(POSTGRES, version, 'bin')) : [];
  return [...(process.env.PATH ?? '').split(delimiter), ...versions]
    .map((directory) => join(directory, program))
    .find(existsSync);
}

export const isInstalled = (program) => findProgram(program) !== undefined;

export function missingPackages() {
  return [...new Set(Object.entries(PACKAGE_OF).flatMap(([program, name]) => (isInstalled(program) ? [] : [name])))];
}
