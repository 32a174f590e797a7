import type { LastRequest } from '../otlp/send-once.js';

/** The way out of the process for one signal. */
export interface Pipeline {
  /** Resolves when what was recorded before the call has been sent or given up on. */
  flush(isLastChance?: boolean): Promise<void>;
  /** Hands over what is still unsent, for the last send. It encodes one batch, and more while `hasTime()` holds. */
  takeUnsent(hasTime: () => boolean): LastRequest[];
  close(): void;
}
