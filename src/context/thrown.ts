// By the time that an error is uncaught, the context in which it was thrown has often been left.
import type { Context } from '@opentelemetry/api';
import { processWide } from '../shared/process-wide.js';
import { frameOf, type Frame } from './frame.js';

const origins = processWide('error-origins', () => new WeakMap<object, Frame>());

/** Notes the innermost operation that an error leaves. One error object may be thrown again in a later request. */
export function noteThrown(error: unknown, context: Context): void {
  const frame = frameOf(context);
  if (frame === undefined || typeof error !== 'object' || error === null) return;
  if (origins.get(error)?.entry !== frame.entry) origins.set(error, frame);
}

export const frameThatThrew = (error: unknown): Frame | undefined => origins.get(error as object);
