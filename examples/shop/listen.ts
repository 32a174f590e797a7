import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { logger } from 'spanlight';

/** Listens on PORT, or on a free one, and drains on SIGTERM. */
export function listen(server: Server): void {
  server.listen(Number(process.env.PORT ?? 0), '127.0.0.1', () => {
    logger.info({ port: (server.address() as AddressInfo).port }, 'listening');
  });
  process.once('SIGTERM', () => server.close());
}
