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
