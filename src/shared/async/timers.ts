import { performance } from '../runtime/builtins.js';

/** The longest delay that `setTimeout` takes. It treats a longer one as 1 ms. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

/** Like `setTimeout`, for a delay of any length. Returns the function that cancels it. */
export function startTimer(milliseconds: number, callback: () => void, keepAlive = true): () => void {
  let timer: NodeJS.Timeout;
  function arm(left: number): void {
    timer = left > MAX_TIMER_MS ? setTimeout(arm, MAX_TIMER_MS, left - MAX_TIMER_MS) : setTimeout(callback, left);
    if (!keepAlive) timer.unref();
  }
  arm(Math.max(0, milliseconds));
  return () => clearTimeout(timer);
}

/** A timer that is this much overdue was not held up by anything. */
const ON_TIME_MS = 2;
const LONGEST_GRACE_MS = 250;

/**
 * A timer for giving up on an answer. After a blocked event loop Node runs timers before it reads sockets, so an answer
 * that came in time may still be unread. A deadline that finds itself overdue therefore waits as long again, up to
 * `LONGEST_GRACE_MS`, and for one more turn of the loop. Returns the function that cancels it.
 */
export function startDeadline(milliseconds: number, expire: () => void, keepAlive = true): () => void {
  const dueAt = performance.now() + milliseconds;
  function afterNextPoll(): void {
    const immediate = setImmediate(expire);
    cancel = (): void => clearImmediate(immediate);
  }
  function check(): void {
    const overdue = performance.now() - dueAt;
    if (overdue <= ON_TIME_MS) expire();
    else cancel = startTimer(Math.min(overdue, LONGEST_GRACE_MS), afterNextPoll, keepAlive);
  }
  let cancel = startTimer(milliseconds, check, keepAlive);
  return () => cancel();
}

/** Gives up waiting for `step` at a deadline that keeps no process alive. */
export function withinDeadline<Result>(milliseconds: number, step: Promise<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    const cancel = startDeadline(milliseconds, () => reject(new Error('the server did not answer')), false);
    void step.then(resolve, reject).finally(cancel);
  });
}
