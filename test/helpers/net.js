import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

/** Listens on a free loopback port until the test ends, and returns the URL. */
export async function listen(t, server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket.once('close', () => sockets.delete(socket))));
  t.after(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return `http://127.0.0.1:${server.address().port}`;
}

const handedOut = new Set();

/**
 * A port for a server that binds it later. It lies below the range from which the system serves `listen(0)` and
 * outgoing connections, since any of those could take it in the meantime, or while that server restarts.
 */
export async function freePort() {
  for (;;) {
    const port = randomInt(20_000, 32_768);
    if (handedOut.has(port)) continue;
    handedOut.add(port);
    const server = createServer();
    try {
      await once(server.listen(port, '127.0.0.1'), 'listening');
      await once(server.close(), 'close');
      return port;
    } catch (error) {
      if (error.code !== 'EADDRINUSE') throw error;
    }
  }
}

/** Polls until `check` returns something truthy without throwing, and returns that. */
export async function eventually(check, timeout = 30_000) {
  const deadline = performance.now() + timeout;
  for (let pause = 5; ; pause = Math.min(pause * 2, 200)) {
    let cause;
    try {
      const result = await check();
      if (result) return result;
    } catch (error) {
      cause = error;
    }
    if (performance.now() > deadline) throw new Error(`Never true: ${check}`, { cause });
    await sleep(pause);
  }
}
