import { SignalScope } from '../context/signal.js';
import { onAbort } from '../shared/async/abort.js';
import type { Hold } from './hold.js';

export interface LockContext {
  /** Aborts before the lease can have run out on the server, and with the caller's own signal. */
  readonly signal: AbortSignal;
  /** Higher for each later holder. Give it to the resource, which must refuse a lower one than it has seen. */
  readonly fencingToken: number;
}

/**
 * Runs work under a hold, and releases it. The work's own error comes first, then a loss: a result that was made
 * without the lock is not handed on as if all were well.
 */
export async function runHolding<Result>(
  hold: Hold,
  fn: (context: LockContext) => Result,
  outer: AbortSignal | undefined,
  keepMs: () => number = () => 0,
): Promise<Awaited<Result>> {
  const { signal, fencingToken } = hold;
  const unsubscribe = onAbort(outer, (reason) => hold.interrupt(reason));
  let result: Awaited<Result>;
  try {
    outer?.throwIfAborted();
    result = await SignalScope.own(signal).run(() => fn({ signal, fencingToken }));
  } finally {
    unsubscribe();
    await hold.releaseQuietly(keepMs());
  }
  if (hold.loss) throw hold.loss;
  return result;
}
