import type { Context, Span } from '@opentelemetry/api';
import { crypto } from '../shared/runtime/builtins.js';
import { processWide } from '../shared/process-wide.js';
import { mergeFields, type Fields } from './fields.js';
import { Frame, frameOf } from './frame.js';

/** Covers UUIDs, ULIDs, base64 and AWS trace ids, and nothing that could break out of a header or a log line. */
const WELL_FORMED = /^[\w.:=+/@-]{1,128}$/;

/** The `requestId` option of the SDK. */
export const requestIds = processWide('request-ids', () => ({ areOn: true }));

function wellFormed(value: unknown): string | undefined {
  return typeof value === 'string' && WELL_FORMED.test(value) ? value : undefined;
}

/** The id that the sender gave in these headers, or a new one. */
export function requestIdFor(headers: Readonly<Record<string, unknown>>): string {
  return wellFormed(headers['x-request-id']) ?? wellFormed(headers['x-correlation-id']) ?? crypto.randomUUID();
}

export const requestIdIn = (context: Context): string | undefined => frameOf(context)?.entry?.requestId;

/** The frame of a request, a job or any other work that inherits nothing from the code that starts it. */
export function entryFrame(span: Span, requestId: string | undefined, fields?: Fields): Frame {
  const own = requestId === undefined ? fields : mergeFields({ request_id: requestId }, fields);
  const frame = new Frame(span, undefined, own);
  frame.requestId = requestId;
  return frame;
}

/** Ends the request scope at a frame that has inherited fields and a request id, such as a job inside a worker's loop. */
export function makeEntry(frame: Frame): void {
  frame.requestId = frame.entry.requestId;
  frame.entry = frame;
}
