// The SDK's timers. Export goes on under a test's fake timers, and none of these keeps the process alive.
import { MessageChannel } from 'node:worker_threads';
import { onAbort } from '../../shared/async/abort.js';
import { realTimer } from '../../shared/async/real-timer.js';
import { MAX_TIMER_MS } from '../../shared/async/timers.js';

export type Cancel = () => void;

/** Calls `callback` once, after this many milliseconds. */
export function after(milliseconds: number, callback: () => void): Cancel {
  const setTimer = realTimer(callback);
  setTimer(Math.min(Math.max(1, Math.ceil(milliseconds)), MAX_TIMER_MS));
  return () => setTimer(0);
}

/** Calls `callback` again and again, at this interval in milliseconds. */
export function repeat(milliseconds: number, callback: () => void): Cancel {
  function tick(): void {
    cancel = after(milliseconds, tick);
    callback();
  }
  let cancel = after(milliseconds, tick);
  return () => cancel();
}

/** Waits for this many milliseconds, or until the signal aborts. Never rejects. */
export function pause(milliseconds: number, unless: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (unless.aborted) return resolve();
    const cancel = after(milliseconds, done);
    const unsubscribe = onAbort(unless, done);
    function done(): void {
      cancel();
      unsubscribe();
      resolve();
    }
  });
}

/**
 * Starts each step and keeps the process alive until all have settled, but for no longer than `timeout` milliseconds.
 * Resolves to whether they settled in time, and never rejects.
 */
export async function within(timeout: number, steps: (() => unknown)[]): Promise<boolean> {
  const { port1: keepAlive } = new MessageChannel();
  keepAlive.ref();
  let cancel: Cancel | undefined;
  const expiry = new Promise<boolean>((resolve) => (cancel = after(timeout, () => resolve(false))));
  const work = Promise.allSettled(steps.map(async (step) => await step())).then(() => true);
  const isInTime = await Promise.race([expiry, work]);
  cancel?.();
  keepAlive.unref();
  keepAlive.close();
  return isInTime;
}
