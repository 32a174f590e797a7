import { connect } from 'node:net';
import { launch, needs } from './app.js';
import { eventually, freePort } from './net.js';

export const MEMCACHED = needs('memcached');

/** A real memcached. `flags` holds further arguments. */
export async function startMemcached(t, { flags = [] } = {}) {
  const port = await freePort();
  const user = process.getuid() === 0 ? ['-u', 'nobody'] : [];
  let run;
  const server = {
    port,
    address: `127.0.0.1:${port}`,
    kill: () => run.stop('SIGKILL'),
    freeze: () => run.child.kill('SIGSTOP'),
    thaw: () => run.child.kill('SIGCONT'),
    async restart() {
      await run?.stop('SIGKILL');
      run = launch(t, 'memcached', ['-l', '127.0.0.1', '-p', `${port}`, '-U', '0', '-t', '1', ...user, ...flags]);
      await eventually(() => server.call('version'));
    },
    /** The reply to one command, on a connection of its own. */
    async call(command) {
      const socket = connect(port, '127.0.0.1').setEncoding('latin1');
      socket.write(`${command}\r\nquit\r\n`);
      return (await socket.toArray()).join('');
    },
  };
  await server.restart();
  return server;
}
