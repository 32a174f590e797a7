import type { Attributes } from '@opentelemetry/api';
import { activeContext } from './active.js';
import { spanOf } from './frame.js';

/** Notes something on the active span, if that is being recorded. */
export function addSpanEvent(name: string, attributes: Attributes): void {
  const span = spanOf(activeContext());
  if (span?.isRecording()) span.addEvent(name, attributes);
}
