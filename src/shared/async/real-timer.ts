// A test may replace `setTimeout` and the whole of node:timers, even before spanlight is loaded. The idle timeout of a
// socket is the one public timer that none of those fakes reaches, and a socket that never connects holds no resource.
import type * as Net from 'node:net';

let net: typeof Net | undefined;

/** A timer that keeps no process alive. Returns the function that sets it, in milliseconds, or cancels it with 0. */
export function realTimer(callback: () => void): (milliseconds: number) => void {
  const socket = new (net ??= process.getBuiltinModule('node:net')).Socket().on('timeout', callback);
  return (milliseconds) => void socket.setTimeout(milliseconds);
}
