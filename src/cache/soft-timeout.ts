import { performance } from '../shared/runtime/builtins.js';
import { startDeadline } from '../shared/async/timers.js';
import type { Flight } from './l1/flights.js';
import type { CommonConfig } from './settings.js';

/** Whether a value that was fresh until this time may answer in place of a slow load. */
export const mayStandIn = ({ softTimeout, staleIfError }: CommonConfig, freshUntil: number): boolean =>
  softTimeout !== undefined && Date.now() < freshUntil + staleIfError;

/**
 * Whether a load outlasts `softTimeout`, counted from its start. False as soon as it has ended, and also if the key has been
 * invalidated meanwhile, since the old value must then not be served.
 */
export function isTooSlow(flight: Flight, { softTimeout = Infinity }: CommonConfig): Promise<boolean> {
  return new Promise((resolve) => {
    const left = flight.startedAt + softTimeout - performance.now();
    if (left <= 0) return resolve(!flight.isCancelled);
    const cancel = startDeadline(left, () => resolve(!flight.isCancelled));
    const end = (): void => (cancel(), resolve(false));
    flight.result.then(end, end);
  });
}
