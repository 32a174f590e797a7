// The parts of the SDK that are there for when production fails: the flight recorder, crashes and stalls.
import { recording } from '../../context/keep.js';
import { watchCrashes } from './crashes.js';
import type { TraceExport } from '../export/traces.js';
import type { TelemetryConfig } from '../config/options.js';
import { shareKeeps } from '../recorder/sharing.js';
import { StallWatch } from '../stalls/watch.js';

export interface FailureCapture {
  /** Sends the announcements that are waiting. */
  flush(): Promise<void>;
  /** The process is about to end, by `exit` or by the signal of this name. */
  ending(cause: string): void;
  /** To be called before the last flush of a shutdown, which then has the final counts. */
  stop(): Promise<void>;
}

export function captureFailures(config: TelemetryConfig, traces: TraceExport): FailureCapture {
  const { recorder } = traces;
  const sharing = recorder && config.shareKeeps ? shareKeeps(recorder, config) : undefined;
  const crashes = config.captureCrashes ? watchCrashes(traces) : undefined;
  const stalls = config.blockThreshold === undefined ? undefined : new StallWatch(config.blockThreshold);
  recording.keeper = recorder;
  return {
    flush: async () => sharing?.flush(),
    ending(cause) {
      stalls?.stop();
      crashes?.cutShort(cause);
      recorder?.empty();
    },
    async stop() {
      stalls?.close();
      crashes?.stop();
      recording.keeper = undefined;
      recorder?.empty();
      recorder?.close();
      await sharing?.flush();
      await sharing?.close();
    },
  };
}
