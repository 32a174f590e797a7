import { errorMessage } from '../../shared/error-details.js';
import { warnOnce } from '../../shared/warn.js';
import type { TelemetryConfig } from '../config/options.js';
import { DEFAULT_KEEPS_PER_SECOND, type FlightRecorder } from './flight-recorder.js';

export interface Sharing {
  flush(): Promise<void>;
  close(): Promise<void>;
}

/** Connects a recorder to those of other processes. The code of the backends is loaded only for this. */
export function shareKeeps(recorder: FlightRecorder, { maxTracesPerSecond = 0 }: TelemetryConfig): Sharing {
  const fleetPerSecond = 2 * Math.max(DEFAULT_KEEPS_PER_SECOND, maxTracesPerSecond);
  const loaded = import('./announcements.js')
    .then(({ Announcements }) => new Announcements(fleetPerSecond, (id) => recorder.keepAnnounced(id)))
    .catch((error: unknown) => void warnOnce(`could not share kept traces: ${errorMessage(error)}`));
  recorder.onKeep = (traceId, isNews) => void loaded.then((announcements) => announcements?.announce(traceId, isNews));
  return { flush: async () => (await loaded)?.flush(), close: async () => (await loaded)?.close() };
}
