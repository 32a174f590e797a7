import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync } from 'node:fs';
import { dirname, join } from 'node:path';
import pg from 'pg';
import { findProgram } from '../../scripts/system-packages.js';
import { scratch } from './app.js';
import { eventually, freePort } from './net.js';

const NOBODY = 65534;

/** A real PostgreSQL in a temporary directory. Gives its URL. */
export async function startPostgres(t) {
  let stop = () => {};
  t.after(() => stop());
  const [cwd, port, initdb] = [scratch(t), await freePort(), findProgram('initdb')];
  // It refuses to run as root.
  const user = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : {};
  if (user.uid) chownSync(cwd, NOBODY, NOBODY);
  const options = { cwd, stdio: 'ignore', ...user };
  execFileSync(initdb, ['-D', 'data', '-U', 'test', '-A', 'trust', '--no-sync', '--no-locale'], options);
  const server = spawn(
    join(dirname(initdb), 'postgres'),
    ['-D', 'data', '-h', '127.0.0.1', '-p', port, '-k', '', '-F'],
    options,
  );
  const exited = once(server, 'exit');
  stop = () => server.kill('SIGINT') && exited;
  t.after(stop);
  const url = `postgres://test@127.0.0.1:${port}/postgres`;
  await eventually(async () => {
    const client = new pg.Client(url);
    await client.connect();
    return client.end().then(() => true);
  });
  return url;
}
