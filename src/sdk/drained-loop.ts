// When the event loop has drained, the last send runs on it, which spares a thread. But a loop that is running again
// also runs the timers and sockets that the application has unreferenced. A watchdog would change the exit code, and a
// poller could keep the process alive for ever. So the process ends before any of those can run.
import { AsyncResource, createHook, executionAsyncResource } from 'node:async_hooks';
import { isOwnWork } from './own-work.js';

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

/**
 * From now on, the process exits as soon as something of the application's that exists already is about to run. The `exit` event then sends
 * the rest. With `timersOnly`, older sockets may run, since an exporter that is not spanlight's may be using one.
 */
export function exitBeforeOlderWork(timersOnly: boolean): void {
  const firstNewId = new AsyncResource('spanlight').asyncId();
  const hook = createHook({
    before(asyncId) {
      if (asyncId >= firstNewId || isOwnWork() || (timersOnly && !('refresh' in executionAsyncResource()))) return;
      hook.disable();
      process.exit();
    },
  }).enable();
}
