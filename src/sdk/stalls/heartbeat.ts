// What the watched thread and its watchdog share.
import type { MessagePort } from 'node:worker_threads';

/** The places in the shared array. */
export const CELL = {
  /** The watched thread counts its beats here. */
  beats: 0,
  /** The watchdog counts its own looks here. If those stop too, the whole process was frozen. */
  looks: 1,
  /** Is 1 while the watchdog has an inspector session on the main thread. */
  isProfiling: 2,
  /** Is 1 once the watchdog has to stop. */
  isClosing: 3,
  /** The descriptor to which a warning line goes, or 0 if warnings are not logged. */
  logDescriptor: 4,
  /** Is 1 while a stall would get no line, and so needs no stack. */
  isQuiet: 5,
} as const;

export const STALL_LOGGER = 'event-loop';

export interface WatchdogJob {
  cells: Int32Array;
  port: MessagePort;
  threshold: number;
  interval: number;
  /** Only the main thread can be profiled from another. */
  mayProfile: boolean;
  service: string;
}

/** What the watchdog has found out about the stall that followed a beat. */
export interface StallStack {
  beat: number;
  stack: string;
}
