// What the patches of the application's own loggers share. Their printed lines gain the trace ids and nothing else.
// The copy that is exported also has the context fields, and has its secrets redacted.
import { INVALID_TRACEID } from '@opentelemetry/api';
import { activeContext } from '../../context/active.js';
import { spanOf } from '../../context/frame.js';
import { keepForErrorLine } from '../../context/keep.js';
import { errorMessage } from '../../shared/error-details.js';
import { processWide } from '../../shared/process-wide.js';
import { redactText } from '../../shared/secrets/redact-text.js';
import { warnOnce } from '../../shared/warn.js';
import { copyFields } from '../line.js';
import { addContextTo } from '../mixin.js';
import { sinks } from '../output.js';
import { LEVELS, type LogLevel } from '../settings.js';

export type LogLibrary = 'pino' | 'winston' | 'bunyan' | 'console';

/** The names of the libraries whose patches are at work. Empty while no SDK runs. */
export const bridged = processWide('log-libraries', () => new Set<string>());

export const isExported = (library: LogLibrary): boolean => sinks.exporter !== undefined && bridged.has(library);

export const TRACE_KEYS = ['trace_id', 'span_id', 'trace_flags'] as const;
export type TraceFields = Record<(typeof TRACE_KEYS)[number], string>;

/** The ids of the active span, under the names that OpenTelemetry's own instrumentations give them. */
export function traceFields(): TraceFields | undefined {
  const ids = spanOf(activeContext())?.spanContext();
  if (ids === undefined || ids.traceId === INVALID_TRACEID) return undefined;
  return { trace_id: ids.traceId, span_id: ids.spanId, trace_flags: ids.traceFlags.toString(16).padStart(2, '0') };
}

/** pino and bunyan number their levels from 10 for trace to 60 for fatal. A custom one counts as the next below it. */
export function levelOfNumber(number: number): LogLevel {
  return LEVELS[Math.min(Math.floor(number / 10), LEVELS.length) - 1] ?? 'trace';
}

/** To be called for each line, whether or not it is exported. */
export function noteLevel(level: unknown): void {
  if (level === 'error' || level === 'fatal') keepForErrorLine();
}

/** Runs a step of a patch. Whatever goes wrong in it, the application's line is still written. */
export function guarded<Result>(library: LogLibrary, step: () => Result): Result | undefined {
  try {
    return step();
  } catch (error) {
    warnOnce(`a line of ${library} was written, but not traced or exported: ${errorMessage(error)}`, `log ${library}`);
    return undefined;
  }
}

/** These are in the resource or have a place of their own in a log record. */
const NOT_FIELDS = ['level', 'time', 'timestamp', 'pid', 'hostname', ...TRACE_KEYS];

/** Exports one line. `record` holds its fields, and its message under `messageKey`. */
export function exportLine(library: LogLibrary, level: LogLevel, record: object, messageKey: string): void {
  const { [messageKey]: message, ...fields } = record as Record<string, unknown>;
  for (const name of NOT_FIELDS) delete fields[name];
  const isText = typeof message === 'string';
  const line = copyFields(addContextTo({}), isText ? fields : { ...fields, message }, undefined);
  sinks.exporter?.(JSON.stringify({ ...line, level, msg: isText ? redactText(message) : undefined }), library);
}
