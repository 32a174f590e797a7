// AWS Lambda freezes the process as soon as the handler has answered, so the telemetry must leave before that.
import { performance } from '../../shared/runtime/builtins.js';
import { disguise } from '../../shared/patching/disguise.js';
import { patchMethod, type Method } from '../../shared/patching/patch.js';
import { processWide } from '../../shared/process-wide.js';
import { isThenable } from '../../shared/async/thenable.js';

/** What is left to the runtime, to hand in the answer before the function times out. */
const RESERVE_MS = 100;
/** After a flush that ran out of time, invocations wait only briefly, so that a dead collector does not slow them all. */
const BRIEF_WAIT_MS = 100;
const BRIEF_FOR_MS = 30_000;

export interface Flusher {
  /** Resolves to whether all was sent within this many milliseconds, or within `shutdownTimeout` if that is less. */
  flush(limit: number): Promise<boolean>;
  /** Blocks instead, for a handler that answers synchronously. */
  flushBlocking(limit: number): boolean;
}

/** `flusher` is set while the SDK runs. */
export const lambda = processWide<{ flusher?: Flusher | undefined }>('lambda', () => ({}));

interface LambdaContext {
  invokedFunctionArn?: unknown;
  getRemainingTimeInMillis?(): number;
}

/** The methods of the context with which a handler answered before there were callbacks. They still work. */
const ANSWERING_METHODS = ['done', 'succeed', 'fail'];

let briefUntil = -Infinity;

function waitLimit(context: LambdaContext | undefined): number {
  const timeLeft = Math.max(0, (context?.getRemainingTimeInMillis?.() ?? Infinity) - RESERVE_MS);
  return performance.now() < briefUntil ? Math.min(timeLeft, BRIEF_WAIT_MS) : timeLeft;
}

function noteFlush(isSent: boolean | undefined): void {
  if (isSent) briefUntil = -Infinity;
  else if (performance.now() >= briefUntil) briefUntil = performance.now() + BRIEF_FOR_MS;
}

const flush = async (context: LambdaContext | undefined): Promise<void> =>
  noteFlush(await lambda.flusher?.flush(waitLimit(context)));
const flushBlocking = (context: LambdaContext | undefined): void =>
  noteFlush(lambda.flusher?.flushBlocking(waitLimit(context)));

/**
 * A handler that answers as `original` does, after a flush. `addSpan` is the stock instrumentation: it wraps a
 * function in the invocation's span, which ends when that function's result settles.
 */
export function flushingHandler(original: Method, addSpan: (fn: Method) => Method): Method {
  let current: () => unknown;
  let onDrain = (): void => undefined;
  const traced = addSpan(disguise(() => current(), original));

  return disguise(function (this: unknown, ...args: unknown[]): unknown {
    if (lambda.flusher === undefined) return Reflect.apply(original, this, args) as unknown;
    process.off('beforeExit', onDrain);
    // A streaming handler gets its stream before the context.
    const context = (args.slice(1) as (LambdaContext | undefined)[]).find((each) => each?.invokedFunctionArn);
    const callback = typeof args[2] === 'function' ? args[2] : undefined;
    const withoutCallback = args.slice(0, callback ? 2 : undefined);

    let result: unknown;
    let spanEnded: unknown;
    let endSpan: ((error: unknown) => void) | undefined;
    /** One of the runtime's ways to answer, put off until the flush is over. */
    const afterFlush =
      (answer: Method, reportsError: boolean) =>
      (...values: unknown[]): void => {
        endSpan?.(reportsError ? values[0] : undefined);
        // A handler may answer before it has returned, and so before `spanEnded` is known.
        const ended = Promise.resolve().then(() => (isThenable(result) ? undefined : spanEnded));
        void ended
          .catch(() => undefined)
          .then(() => flush(context))
          .then(() => void Reflect.apply(answer, context, values));
      };
    if (callback) args[2] = afterFlush(callback as Method, true);
    for (const name of ANSWERING_METHODS)
      patchMethod(context, name, (answer) => afterFlush(answer, name !== 'succeed'));
    const callsBack = callback !== undefined && original.length > 2;
    current = () => {
      const answered = new Promise<unknown>((resolve) => (endSpan = resolve));
      result = Reflect.apply(original, this, args);
      if (!callsBack || isThenable(result)) return result;
      return answered.then((error) => {
        if (error) throw error as Error;
      });
    };

    try {
      // The stock instrumentation throws on an event that is null, and without a context.
      const canTrace = context !== undefined && args[0] !== null && args[0] !== undefined;
      spanEnded = canTrace ? Reflect.apply(traced, this, withoutCallback) : current();
      return isThenable(result) ? Promise.resolve(spanEnded).finally(() => flush(context)) : result;
    } finally {
      if (!isThenable(spanEnded)) flushBlocking(context);
      // If the handler never answers, the runtime does that for it when the event loop drains.
      if (!isThenable(result)) process.prependOnceListener('beforeExit', (onDrain = () => flushBlocking(context)));
    }
  }, original);
}
