// When the event loop has drained, the last send runs on it, which spares a thread. But a loop that is running again
// also runs the timers and sockets that the application has unreferenced. A watchdog would change the exit code, and a
// poller could keep the process alive for ever. None of them would have run without the send, so none may run now.
import { AsyncResource, createHook, executionAsyncResource } from 'node:async_hooks';
import { isOwnWork } from './own-work.js';
import { after } from './real-timers.js';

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

/**
 * Runs `send`, and keeps what the application has left behind from running. Its timers are skipped, so that the process
 * still ends in Node's own way. Anything else ends the process at once, and the `exit` event sends the rest.
 * With `timersOnly`, older sockets may run, since an exporter that is not spanlight's may be using one.
 */
export function sendWithoutOlderWork(send: () => Promise<unknown>, timersOnly: boolean): void {
  const firstNewId = new AsyncResource('spanlight').asyncId();
  let isOverdue = false;
  const hook = createHook({
    before(asyncId) {
      if (asyncId >= firstNewId || isOwnWork()) return;
      const resource = executionAsyncResource();
      if ((skipTimer(resource) && !isOverdue) || (timersOnly && !('refresh' in resource))) return;
      hook.disable();
      process.exit();
    },
  }).enable();
  void send().then(() => after(GRACE_MS, () => (isOverdue = true)));
}
