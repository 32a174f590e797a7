// Runs an exporter that is not spanlight's own behind spanlight's queue: the application's, or OpenTelemetry's.
import type { Attributes } from '@opentelemetry/api';
import { countDropped, type Signal } from '../../metrics/dropped.js';
import { errorMessage } from '../../shared/error-details.js';
import { warnOnce } from '../../shared/warn.js';
import type { ExporterLike } from '../config/extension-points.js';
import { after } from '../background/real-timers.js';

const SUCCESS = 0;

/** Calls the exporter, and counts `items` as dropped if that fails. Resolves to whether it worked, and never rejects. */
export async function exportThrough(
  exporter: ExporterLike,
  signal: Signal,
  payload: unknown,
  { items, timeout }: { items: number; timeout: number },
): Promise<boolean> {
  let cancel: (() => void) | undefined;
  try {
    const { code, error } = await new Promise<{ code: number; error?: Error }>((resolve, reject) => {
      cancel = after(timeout, () => reject(new Error('no answer within exportTimeout')));
      Promise.resolve(exporter.export(payload as never, resolve)).catch(reject);
    });
    if (code !== SUCCESS) throw error ?? new Error('it gave no cause');
    return true;
  } catch (error) {
    const cause = errorMessage(error) || String((error as { code?: string } | undefined)?.code);
    countDropped(signal, 'export_failed', items);
    warnOnce(`the exporter of ${signal} failed: ${cause}`, `exporter ${signal}`);
    return false;
  } finally {
    cancel?.();
  }
}

function portableValue(value: unknown): unknown {
  if (typeof value === 'string') return value.toWellFormed();
  if (typeof value === 'number') return Math.abs(value) <= Number.MAX_SAFE_INTEGER ? value : String(value);
  if (!Array.isArray(value)) return value;
  const items = value.map(portableValue);
  // A list has one type.
  return items.some((each, at) => typeof each !== typeof value[at]) ? items.map(String) : items;
}

/**
 * The stock serializers write NaN, a number past int64 and half of a surrogate pair in ways for which a receiver
 * refuses the whole request. Such numbers become text here, and such characters are replaced.
 */
export function portable(attributes: Attributes = {}): Attributes {
  const entries = Object.entries(attributes).map(([name, value]) => [name.toWellFormed(), portableValue(value)]);
  return Object.fromEntries(entries) as Attributes;
}
