// Only `uncaughtExceptionMonitor` is used, which changes neither what Node prints nor whether and how the process ends.
import { activeContext, applyIn } from '../../context/active.js';
import { frameOf, spanOf } from '../../context/frame.js';
import { contextThatThrew } from '../../context/thrown.js';
import { Exchange } from '../../http/exchange.js';
import { notesIn } from '../../http/notes.js';
import { createLogger } from '../../log/logger.js';
import { performance } from '../../shared/runtime/builtins.js';
import { errorMessage, errorType } from '../../shared/error-details.js';
import { warnOnce } from '../../shared/warn.js';
import { failureOf, recordFailure } from '../../trace/record-failure.js';
import { endSpan } from '../../trace/tracer.js';
import type { TraceExport } from '../export/traces.js';

/** The attribute of a span that the end of the process has ended. It is `crash`, `exit` or the name of a signal. */
const CUT_SHORT = 'spanlight.cut_short';
/** An exit this soon after an uncaught error is taken for its result. A handler may flush something of its own first. */
const CRASH_EXIT_MS = 5000;

export interface CrashWatch {
  /** Ends the open spans, because the process is about to end for this cause. */
  cutShort(cause: string): void;
  stop(): void;
}

export function watchCrashes({ recorder, openSpans }: TraceExport): CrashWatch {
  const log = createLogger('process');
  let crashedAt = -Infinity;
  let crashedRequest: { exchange: Exchange; type: string } | undefined;
  const hasJustCrashed = (): boolean => performance.now() - crashedAt < CRASH_EXIT_MS;

  /** The application may handle the error and live on, so this touches the one request alone, and ends no span. */
  function report(error: unknown, origin: string): void {
    const context = contextThatThrew(error) ?? activeContext();
    const exchange = notesIn(context);
    crashedRequest = exchange instanceof Exchange ? { exchange, type: errorType(error) } : undefined;
    const [inner, entry] = [frameOf(context), frameOf(context)?.entry];
    const culprit = [spanOf(context), inner?.span, entry?.span].find((each) => each?.isRecording());
    const traceId = spanOf(context)?.spanContext().traceId;
    if (culprit !== undefined) recordFailure(culprit, failureOf(error));
    if (traceId !== undefined) recorder?.keepForCrash(traceId);
    entry?.decide?.(true);
    const message = origin === 'unhandledRejection' ? 'unhandled rejection' : 'uncaught exception';
    applyIn(context, () => log.fatal({ err: error }, message), undefined, []);
  }

  function onUncaught(error: unknown, origin: string): void {
    crashedAt = performance.now();
    try {
      report(error, origin);
    } catch (thrown) {
      warnOnce(`an uncaught error could not be recorded: ${errorMessage(thrown)}`);
    }
  }

  function cutShort(given: string): void {
    const cause = given === 'exit' && hasJustCrashed() ? 'crash' : given;
    const request = cause === 'crash' ? crashedRequest : undefined;
    for (const span of openSpans?.newestFirst() ?? []) {
      span.setAttribute(CUT_SHORT, cause);
      if (recorder?.keepsErrors) recorder.keep(span.spanContext().traceId, 'cut_short');
      if (span !== request?.exchange.span) endSpan(span);
    }
    // This gives the request its route, and counts it as a failure.
    request?.exchange.finish(request.type);
  }

  function stop(): void {
    process.off('uncaughtExceptionMonitor', onUncaught);
    // Many applications call shutdown() in their handler of uncaught errors, and then exit.
    if (hasJustCrashed()) cutShort('crash');
  }

  process.on('uncaughtExceptionMonitor', onUncaught);
  return { cutShort, stop };
}
