// When the event loop has drained, the last send runs on it, which spares a thread. But a loop that is running again
// also runs the timers and sockets that the application has unreferenced. A watchdog would change the exit code, and a
// poller could keep the process alive for ever. None of them would have run without the send, so none may run now.
import { AsyncResource, createHook, executionAsyncResource } from 'node:async_hooks';
import { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import { isOwnWork } from '../background/own-work.js';
import { after } from '../background/real-timers.js';

/** The time that the loop gets to drain again after the send. */
const GRACE_MS = 1000;

/** The frames between Node's own emission of `beforeExit` and a listener. Libraries wrap `process.emit`. */
const EMITTING_FRAME = /node:(events|domain|internal\/async_hooks)|at process\.(emit|processEmit|#processEmit)\b/;

/** Whether `listener` has been called by Node. A program can emit `beforeExit` itself, with work still to do. */
export function isCalledByNode(listener: () => void): boolean {
  const holder: { stack?: unknown } = {};
  Error.captureStackTrace(holder, listener);
  const frames = String(holder.stack).split('\n').slice(1);
  return (
    frames.length > 0 && frames.length < Error.stackTraceLimit && frames.every((frame) => EMITTING_FRAME.test(frame))
  );
}

/** Node reads a timer's callback after the `before` hook, and has no public way to cancel it at that point. */
function skipTimer(resource: object): boolean {
  const key = ['_onTimeout', '_onImmediate'].find((each) => typeof Reflect.get(resource, each) === 'function');
  return key !== undefined && Reflect.set(resource, key, () => undefined);
}

/** A new connection is closed, as it would be by the end of the process. Left open, it would keep the process alive. */
function emitNothing(event: unknown, socket: unknown): boolean {
  if (event === 'connection') (socket as Socket).destroy();
  return false;
}

/** Silences the socket, server or other emitter that a native handle is about to report to. */
function muteOwner(resource: object): boolean {
  const ownerKey = Object.getOwnPropertySymbols(resource).find(({ description }) => description === 'owner_symbol');
  // The parser of an HTTP server reads from its socket directly, and reports to the server and to the request.
  const { socket } = resource as { socket?: { server?: unknown; parser?: { incoming?: unknown } } };
  const candidates: unknown[] = ownerKey
    ? [Reflect.get(resource, ownerKey)]
    : [socket?.server, socket?.parser?.incoming];
  const owners = candidates.filter((each) => each instanceof EventEmitter);
  for (const owner of owners) owner.emit = emitNothing;
  return owners.length > 0;
}

/**
 * Runs `send`, and keeps what the application has left behind from running. Its timers are skipped and its sockets are
 * muted, so that the process still ends in Node's own way. Anything else ends the process at once, and the `exit` event
 * sends the rest.
 * With `timersOnly`, older sockets may run, since an exporter that is not spanlight's may be using one.
 */
export function sendWithoutOlderWork(send: () => Promise<unknown>, timersOnly: boolean): void {
  const firstNewId = new AsyncResource('spanlight').asyncId();
  let isOverdue = false;
  const hook = createHook({
    before(asyncId) {
      if (asyncId >= firstNewId || isOwnWork()) return;
      const resource = executionAsyncResource();
      const isSkipped = skipTimer(resource);
      if (timersOnly && !('refresh' in resource)) return;
      if ((isSkipped || muteOwner(resource)) && !isOverdue) return;
      hook.disable();
      process.exit();
    },
  }).enable();
  void send().then(() => after(GRACE_MS, () => (isOverdue = true)));
}
