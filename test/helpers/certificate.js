import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch, succeed } from './app.js';

/** A self-signed certificate for 127.0.0.1, or for another `name`, such as `DNS:localhost`. */
export async function makeCertificate(t, name = 'IP:127.0.0.1') {
  const cwd = scratch(t);
  const flags = `req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -subj /CN=test -addext subjectAltName=${name}`;
  await succeed(t, 'openssl', flags.split(' '), { cwd });
  const paths = { key: join(cwd, 'key'), cert: join(cwd, 'cert') };
  return { paths, key: readFileSync(paths.key), cert: readFileSync(paths.cert) };
}
