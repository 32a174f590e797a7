import type { ClientRequest, IncomingHttpHeaders } from 'node:http';
import { activeContext } from '../context/active.js';
import { crypto } from '../shared/builtins.js';
import { notesIn } from './notes.js';

export const REQUEST_ID_HEADER = 'X-Request-ID';

/** Covers UUIDs, ULIDs, base64 and AWS trace ids, and nothing that could break out of a header or a log line. */
const WELL_FORMED = /^[\w.:=+/@-]{1,128}$/;

function wellFormed(value: unknown): string | undefined {
  return typeof value === 'string' && WELL_FORMED.test(value) ? value : undefined;
}

export function requestIdFor(headers: IncomingHttpHeaders): string {
  return wellFormed(headers['x-request-id']) ?? wellFormed(headers['x-correlation-id']) ?? crypto.randomUUID();
}

/** Passes the current request's id on through node:http, unless the application has set one. */
export function forwardRequestId(request: ClientRequest): void {
  const id = notesIn(activeContext())?.requestId;
  if (id !== undefined && !request.headersSent && !request.hasHeader(REQUEST_ID_HEADER)) {
    request.setHeader(REQUEST_ID_HEADER, id);
  }
}

export interface FetchRequest {
  /** Names and values in turn, or header lines in older versions of undici. */
  headers: string | unknown[];
  addHeader(name: string, value: string): void;
}

/** The same for `fetch` and undici. */
export function forwardRequestIdInFetch(request: FetchRequest): void {
  const id = notesIn(activeContext())?.requestId;
  if (id === undefined) return;
  const { headers } = request;
  const names = typeof headers === 'string' ? headers : headers.filter((_, at) => at % 2 === 0).join(':\n') + ':';
  if (!/^x-request-id:/im.test(names)) request.addHeader(REQUEST_ID_HEADER, id);
}
