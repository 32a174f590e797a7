import { catalog } from './catalog.js';
import { metric } from './registry.js';

export type Signal = 'traces' | 'metrics' | 'logs';
export type DropReason = 'queue_full' | 'export_failed' | 'rejected' | 'write_failed' | 'too_large' | 'truncated';

export function countDropped(signal: Signal, reason: DropReason, count: number): void {
  metric(catalog.telemetryDropped).series({ signal, reason }).add(count);
}
