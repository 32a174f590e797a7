import { processWide } from '../shared/process-wide.js';
import type { Frame } from './frame.js';

/**
 * Set while stalls of the event loop are watched. It is told whenever an operation goes on, by starting another or by
 * ending. The frame is undefined for work that has just come in. With `since`, the operation's own code has just
 * run without a break from that time on.
 */
export const progress = processWide<{ note?: ((frame: Frame | undefined, since?: number) => void) | undefined }>(
  'progress',
  () => ({}),
);
