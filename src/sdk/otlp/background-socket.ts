import type { Socket } from 'node:net';
import type { Target } from './target.js';

interface Handle {
  writeQueueSize?: number;
  /** The TCP handle under a TLS one. */
  _parent?: Handle;
}

const watched = new WeakSet<Socket>();

/** Differs whenever the socket has got further, and is undefined while it has nothing to do. */
function progressOf(socket: Socket): string | undefined {
  if (socket.connecting) return 'connecting';
  // Nothing public tells a slow write from a stalled one. Node's own socket timeout reads this too.
  const handle = (socket as { _handle?: Handle | null })._handle;
  const queued = (handle?._parent ?? handle)?.writeQueueSize;
  return queued ? `${socket.bytesWritten} ${queued}` : undefined;
}

/** Node keeps the process alive while a socket connects or writes, even an unreferenced one, so a stall ends it. */
export function inBackground(socket: Socket, { stallTimeout }: Target): Socket {
  if (watched.has(socket)) return socket.unref();
  watched.add(socket);
  let before = progressOf(socket);
  let stillTicks = 0;
  const timer = setInterval(() => {
    const now = progressOf(socket);
    stillTicks = now !== undefined && now === before ? stillTicks + 1 : 0;
    before = now;
    if (stillTicks < 2) return;
    // Every sender tries again on the same beat, which leaves gaps in which a finished process can end.
    const beat = 2 * stallTimeout;
    const backoffMs = beat - (Date.now() % beat);
    socket.destroy(Object.assign(new Error('the connection stalled'), { code: 'ETIMEDOUT', backoffMs }));
  }, stallTimeout / 2).unref();
  return socket.once('close', () => clearInterval(timer)).unref();
}
