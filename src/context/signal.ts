// The signal that a policy, lock or task hands to the work inside it, and to the policies that this work runs.
import { createContextKey } from '@opentelemetry/api';
import { linkSignals, type LinkedSignal } from '../shared/async/abort.js';
import { activeContext, applyIn } from './active.js';

const SCOPE_KEY = createContextKey('spanlight.v1.signal-scope');

/** The time in which one call's signal is in force. Work that the call leaves behind keeps its context, but not its signal. */
export class SignalScope {
  readonly signal: AbortSignal;
  readonly outer: SignalScope | undefined = activeScope();
  isOver = false;
  /** Whether the signal is the application's, which may abort long after the call. */
  private readonly outlivesCall: boolean;
  private link: LinkedSignal | undefined;

  private constructor(signal: AbortSignal, outlivesCall: boolean, link?: LinkedSignal) {
    this.signal = signal;
    this.outlivesCall = outlivesCall;
    this.link = link;
  }

  /** For a signal that spanlight has made for this call, and which already follows the enclosing one. */
  static own(signal: AbortSignal): SignalScope {
    return new SignalScope(signal, false);
  }

  /** For the `signal` option of a call. The scope's signal aborts with that, and with the enclosing one. */
  static given(signal: AbortSignal): SignalScope {
    const enclosing = activeScope();
    if (enclosing === undefined) return new SignalScope(signal, true);
    if (enclosing.signal === signal) return new SignalScope(signal, enclosing.outlivesCall);
    const link = linkSignals(signal, ...inheritedSignals());
    return new SignalScope(link.signal, false, link);
  }

  /** What a policy inside the call follows. It never aborts once the call is over. */
  inherited(): AbortSignal {
    return this.outlivesCall ? (this.link ??= linkSignals(this.signal)).signal : this.signal;
  }

  enter<Result>(fn: () => Result): Result {
    return applyIn(activeContext().setValue(SCOPE_KEY, this), fn, undefined, []);
  }

  end(): void {
    this.isOver = true;
    this.link?.unlink();
  }

  /** Ends when `fn` does. Work that ignores a timeout therefore keeps its aborted signal. */
  async run<Result>(fn: () => Result): Promise<Awaited<Result>> {
    try {
      return await this.enter(fn);
    } finally {
      this.end();
    }
  }
}

function activeScope(): SignalScope | undefined {
  let scope = activeContext().getValue(SCOPE_KEY) as SignalScope | undefined;
  while (scope?.isOver) scope = scope.outer;
  return scope;
}

/** One for each enclosing call, since an inner one may end first, and then no longer passes on what the outer ones say. */
function inheritedSignals(): AbortSignal[] {
  const signals = [];
  for (let scope = activeScope(); scope; scope = scope.outer) if (!scope.isOver) signals.push(scope.inherited());
  return signals;
}

/**
 * The signal of the nearest enclosing policy or lock whose call is still running. This is how a wrapped function or a
 * decorated method gets it.
 * @example await fetch(url, { signal: currentSignal() });
 */
export function currentSignal(): AbortSignal | undefined {
  return activeScope()?.signal;
}

/** Calls `work` with the signal that it has to obey: the caller's own, the enclosing one, or both. */
export function withCallSignal<Result>(
  given: AbortSignal | null | undefined,
  work: (signal: AbortSignal | undefined) => Promise<Result>,
): Promise<Result> {
  if (given) {
    const scope = SignalScope.given(given);
    return scope.run(() => work(scope.signal));
  }
  const inherited = inheritedSignals();
  return inherited.length > 1 ? whileLinked(linkSignals(...inherited), work) : work(inherited[0]);
}

async function whileLinked<Result>(
  link: LinkedSignal,
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  try {
    return await work(link.signal);
  } finally {
    link.unlink();
  }
}

/** For work that has to go on when its caller has given up. */
export function withoutSignal<Result>(fn: () => Result): Result {
  return applyIn(activeContext().deleteValue(SCOPE_KEY), fn, undefined, []);
}
