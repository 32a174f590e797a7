import { addSpanEvent } from '../context/span-event.js';
import { catalog } from '../metrics/catalog.js';
import { metric } from '../metrics/registry.js';
import type { BackendError } from './errors.js';

/** Counts a driver's failure and notes it on the active span. The primitive that meets it writes the log line. */
export function noteFailure(kind: string, error: BackendError): BackendError {
  const attributes = { 'backend.kind': kind, reason: error.reason };
  metric(catalog.backendErrors).series(attributes).add(1);
  addSpanEvent('backend.failed', attributes);
  return error;
}
