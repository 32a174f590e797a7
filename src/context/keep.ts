// How code below the SDK asks its flight recorder to export a trace that was not sampled.
import { TraceFlags } from '@opentelemetry/api';
import { otelGlobals } from '../shared/otel/globals.js';
import { processWide } from '../shared/process-wide.js';
import { cut } from '../shared/data/text.js';
import { warnOnce } from '../shared/warn.js';
import { activeContext } from './active.js';
import { frameOf, spanOf } from './frame.js';

/** The attribute of an entry's span that says why its trace was kept. */
export const KEEP_REASON = 'spanlight.keep.reason';
const MAX_REASON = 128;

export interface TraceKeeper {
  readonly keepsErrors: boolean;
  /** `cause` tells one kind of trouble from another, so that each gets its share of the rate limit. */
  keep(traceId: string, reason: string, cause?: string): void;
}

/** `keeper` is set while a flight recorder runs. */
export const recording = processWide<{ keeper?: TraceKeeper | undefined }>('flight-recorder', () => ({}));

/**
 * Exports the current trace although it was not sampled, with `reason` on the span of its request or job. It needs one of
 * the options `keepErrors`, `keepSlowerThan` and `shareKeeps`. Outside a trace it does nothing, and it never throws.
 * @example if (total > 10_000) keepTrace('large order');
 */
export function keepTrace(reason: string): void {
  const context = activeContext();
  const span = spanOf(context);
  if (span === undefined) return;
  const text = typeof reason === 'string' && reason !== '' ? cut(reason, MAX_REASON) : 'requested';
  const { traceId, traceFlags } = span.spanContext();
  // A Collector that samples can tell by the reason that this trace is wanted.
  if (traceFlags & TraceFlags.SAMPLED) {
    const entry = frameOf(context)?.entry?.span ?? span;
    const isKept = KEEP_REASON in ((entry as { attributes?: object }).attributes ?? {});
    if (entry.isRecording() && !isKept) entry.setAttribute(KEEP_REASON, text);
  } else if (recording.keeper !== undefined) recording.keeper.keep(traceId, text);
  else if (otelGlobals().trace !== undefined)
    warnOnce('keepTrace() cannot keep a trace that was not recorded. Set keepErrors or keepSlowerThan in start().');
}

/** To be called for each line at the level `error` or above. */
export function keepForErrorLine(): void {
  const { keeper } = recording;
  const ids = keeper?.keepsErrors ? spanOf(activeContext())?.spanContext() : undefined;
  if (ids !== undefined) keeper?.keep(ids.traceId, 'error_line', `error line in ${frameOf(activeContext())?.name}`);
}
