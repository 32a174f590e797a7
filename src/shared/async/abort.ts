import { startDeadline, startTimer } from './timers.js';

type Listener = (reason: unknown) => void;

const subscriptions = new WeakMap<AbortSignal, { listeners: Set<Listener>; notify: () => void }>();
const nothing = (): void => undefined;

/**
 * Calls `listener` when the signal aborts, and returns the function that unsubscribes. All calls on one signal share
 * one event listener, which goes with the last of them: a long-lived signal neither grows nor sets off Node's warning.
 */
export function onAbort(signal: AbortSignal | undefined, listener: Listener): () => void {
  if (signal === undefined) return nothing;
  let subscription = subscriptions.get(signal);
  if (subscription === undefined) {
    const all = new Set<Listener>();
    subscriptions.set(
      signal,
      (subscription = { listeners: all, notify: () => all.forEach((each) => each(signal.reason)) }),
    );
  }
  const { listeners, notify } = subscription;
  if (listeners.size === 0) signal.addEventListener('abort', notify);
  listeners.add(listener);
  return () => {
    if (listeners.delete(listener) && listeners.size === 0) signal.removeEventListener('abort', notify);
  };
}

/** A signal whose `aborted` asks `check` first. After a frozen process wakes, other code may run before any timer of ours. */
export function checkedOnRead(signal: AbortSignal, check: () => void): AbortSignal {
  return Object.defineProperties(signal, {
    aborted: { get: () => (check(), Reflect.get(AbortSignal.prototype, 'aborted', signal)) },
    throwIfAborted: { value: () => (check(), AbortSignal.prototype.throwIfAborted.call(signal)) },
  });
}

export interface LinkedSignal {
  readonly signal: AbortSignal;
  /** From now on the sources have no effect, and hold no listener. */
  unlink(): void;
}

/** A signal that aborts with the first of `sources`. `AbortSignal.any` cannot be undone, and grows on a long-lived source. */
export function linkSignals(...sources: (AbortSignal | undefined)[]): LinkedSignal {
  const controller = new AbortController();
  const unsubscribes = sources.map((each) => onAbort(each, (reason) => controller.abort(reason)));
  function check(): void {
    const aborted = sources.find((each) => each?.aborted);
    if (aborted) controller.abort(aborted.reason);
  }
  check();
  return {
    signal: checkedOnRead(controller.signal, check),
    unlink() {
      sources.length = 0;
      for (const unsubscribe of unsubscribes) unsubscribe();
    },
  };
}

/** Waits, or rejects with the signal's reason. */
export async function sleep(milliseconds: number, signal?: AbortSignal, keepAlive = true): Promise<void> {
  signal?.throwIfAborted();
  await new Promise<void>((resolve) => {
    const cancel = startTimer(milliseconds, done, keepAlive);
    const unsubscribe = onAbort(signal, done);
    function done(): void {
      cancel();
      unsubscribe();
      resolve();
    }
  });
  signal?.throwIfAborted();
}

/**
 * Runs `work` with a signal that aborts at the deadline or with `outer`, and rejects with the reason at that moment,
 * whether or not the work stops.
 */
export async function withDeadline<Result>(
  milliseconds: number,
  expired: () => Error,
  outer: AbortSignal | undefined,
  work: (signal: AbortSignal) => Result,
): Promise<Awaited<Result>> {
  outer?.throwIfAborted();
  const controller = new AbortController();
  let abort: Listener = nothing;
  const aborted = new Promise<never>((_, reject) => {
    abort = (reason): void => {
      // eslint-disable-next-line @typescript-eslint/prefer-promise-reject-errors -- a signal's reason is passed on as it is
      reject(reason);
      controller.abort(reason);
    };
  });
  const cancel = startDeadline(milliseconds, () => abort(expired()));
  const unsubscribe = onAbort(outer, abort);
  try {
    return await Promise.race([aborted, (async () => await work(controller.signal))()]);
  } finally {
    cancel();
    unsubscribe();
  }
}
