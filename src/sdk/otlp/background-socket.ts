import type { Socket } from 'node:net';
import { performance } from '../../shared/runtime/builtins.js';
import { repeat } from '../background/real-timers.js';
import type { ExportTarget } from './target.js';

interface Handle {
  writeQueueSize?: number;
  /** The TCP handle under a TLS one. */
  _parent?: Handle;
}

/** Differs whenever the socket has got further, and is undefined while it has nothing to do. */
function progressOf(socket: Socket): string | undefined {
  if (socket.connecting) return 'connecting';
  // Nothing public tells a slow write from a stalled one. Node's own socket timeout reads this too.
  const handle = (socket as { _handle?: Handle | null })._handle;
  const queued = (handle?._parent ?? handle)?.writeQueueSize;
  return queued ? `${socket.bytesWritten} ${queued}` : undefined;
}

/** The wait until every sender tries again. That leaves gaps, in which a finished process can end. */
export const untilBeat = (limit: number): number =>
  2 * limit - ((performance.timeOrigin + performance.now()) % (2 * limit));

/** Node keeps the process alive while a socket connects or writes, even an unreferenced one, so a stall ends it. */
export class BackgroundSockets {
  private readonly target: ExportTarget;
  private readonly watched = new WeakSet<Socket>();
  /** Doubles after a stall, since the system shows a slow reader's progress only in large steps. */
  private writeLimit: number;

  constructor(target: ExportTarget) {
    this.target = target;
    this.writeLimit = target.stallTimeout;
  }

  adopt(socket: Socket): Socket {
    if (!this.watched.has(socket)) this.watch(socket);
    this.watched.add(socket);
    return socket.unref();
  }

  private watch(socket: Socket): void {
    const { stallTimeout, timeout } = this.target;
    const { writeLimit } = this;
    const tick = stallTimeout / 2;
    let before = progressOf(socket);
    let stillFor = 0;
    const stopWatching = repeat(tick, () => {
      const now = progressOf(socket);
      stillFor = now !== undefined && now === before ? stillFor + tick : 0;
      before = now;
      const limit = socket.connecting ? stallTimeout : writeLimit;
      if (stillFor < limit) return;
      if (!socket.connecting && 2 * limit < timeout) this.writeLimit = Math.max(this.writeLimit, 2 * limit);
      const [code, next] = socket.connecting
        ? ['ETIMEDOUT', limit]
        : ['the collector stopped reading', this.writeLimit];
      socket.destroy(Object.assign(new Error(code), { code, backoffMs: untilBeat(next) }));
    });
    socket.once('close', stopWatching);
  }
}
