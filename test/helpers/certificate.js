import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch, succeed } from './app.js';

/** A self-signed certificate for 127.0.0.1. */
export async function makeCertificate(t) {
  const cwd = scratch(t);
  const flags =
    'req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -subj /CN=test -addext subjectAltName=IP:127.0.0.1';
  await succeed(t, 'openssl', flags.split(' '), { cwd });
  const paths = { key: join(cwd, 'key'), cert: join(cwd, 'cert') };
  return { paths, key: readFileSync(paths.key), cert: readFileSync(paths.cert) };
}
