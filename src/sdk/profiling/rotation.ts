// Imported statically, since `import()` would miss all that the application does before its first pause, an exit
// included. node:inspector loads only when profiling starts.
import { errorMessage } from '../../shared/error-details.js';
import { profileName } from '../../shared/profile-names.js';
import { warnOnce } from '../../shared/warn.js';
import type { TelemetryConfig } from '../config/options.js';
import { repeat } from '../background/real-timers.js';
import { openDirectory, type ProfileDirectory, type ProfileFile } from './directory.js';
import { openRecorder, type CpuProfiler } from './recorder.js';
import { asOwnWork } from '../background/own-work.js';

/** Profiles that may wait for a slow disk. Further ones are dropped. */
const MAX_UNSAVED = 3;

/** Neither method throws. */
export interface Profiling {
  /** Stops, and writes the last profile. */
  finish(): Promise<void>;
  /** The same, blocking, for a process that is about to end. */
  finishNow(): void;
}

const warnOfLoss = (error: unknown): void =>
  warnOnce(`could not store a CPU profile: ${errorMessage(error)}`, 'profile lost');

function rotate(config: TelemetryConfig, recorder: CpuProfiler, directory: ProfileDirectory): Profiling {
  const unsaved = new Set<ProfileFile>();
  let saving = Promise.resolve();
  let isRecording = true;

  function stopRecording(): void {
    isRecording = false;
    stopRotating();
    recorder.close();
  }

  /** Ends the current profile and queues it. */
  function cut(isLast: boolean): ProfileFile | undefined {
    if (!isRecording) return undefined;
    try {
      const profile = isLast ? recorder.stop() : recorder.next();
      if (isLast) stopRecording();
      const file = { name: profileName(config.serviceName), json: JSON.stringify(profile) };
      if (Buffer.byteLength(file.json) > config.profileMaxBytes)
        warnOfLoss('it is larger than profileMaxBytes. Raise that, or lower profileDuration.');
      else if (unsaved.size >= MAX_UNSAVED && !isLast) warnOfLoss('the disk does not keep up.');
      else {
        unsaved.add(file);
        return file;
      }
    } catch (error) {
      warnOnce(`profiling has stopped: ${errorMessage(error)}`);
      stopRecording();
    }
    return undefined;
  }

  function save(file: ProfileFile | undefined): Promise<void> {
    if (file === undefined) return saving;
    return (saving = saving
      .then(() => (unsaved.has(file) ? directory.save(file) : undefined))
      .catch(warnOfLoss)
      .finally(() => unsaved.delete(file)));
  }

  function finishNow(): void {
    cut(true);
    for (const file of unsaved) {
      unsaved.delete(file);
      try {
        directory.saveNow(file);
      } catch (error) {
        warnOfLoss(error);
      }
    }
  }

  const stopRotating = asOwnWork(() => repeat(config.profileDuration, () => void save(cut(false))));
  return { finish: () => save(cut(true)), finishNow: () => asOwnWork(finishNow) };
}

/** Profiles this thread from now on. Where that is not possible, it warns and returns undefined. */
export function startProfiling(config: TelemetryConfig): Profiling | undefined {
  let recorder: CpuProfiler | undefined;
  try {
    recorder = openRecorder(config.profileSampleInterval);
    const directory = asOwnWork(() => openDirectory(config.profileDir, config));
    recorder.start();
    return rotate(config, recorder, directory);
  } catch (error) {
    recorder?.close();
    warnOnce(`could not start profiling, so the application runs without it: ${errorMessage(error)}`);
    return undefined;
  }
}
