// The viewer has no password, so where a request comes from decides what it may do.
import type { IncomingMessage } from 'node:http';
import { Refusal } from './refusal.js';

const LOOPBACK_HOST = /^(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/i;
const OWN_ADDRESS = /^(?:(?:::ffff:)?127\.0\.0\.1|::1)$/;
const LOOPBACK_ADDRESS = /^(?:(?:::ffff:)?127\.|::1$)/;

/** Any web page can send a request to loopback, or have its own name resolve to it. A browser then says so in `Origin`. */
export function checkOrigin({ headers: { host = '', origin } }: IncomingMessage): void {
  if (origin !== undefined && (origin !== `http://${host.toLowerCase()}` || !LOOPBACK_HOST.test(host)))
    throw new Refusal(403, 'Requests from other sites are refused.');
}

/** Any port passes, for tunnels. */
export function checkLocal({
  headers: { host = '' },
  socket: { localAddress = '', remoteAddress = '' },
}: IncomingMessage): void {
  if (!OWN_ADDRESS.test(localAddress) || !LOOPBACK_ADDRESS.test(remoteAddress))
    throw new Refusal(403, 'This address only receives OTLP. The page and its queries answer on 127.0.0.1.');
  if (!LOOPBACK_HOST.test(host))
    throw new Refusal(
      403,
      'The Host must be localhost or 127.0.0.1. To send from a container, start spanlight dev with --host.',
    );
}
