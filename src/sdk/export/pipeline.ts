import type { Parcel } from '../otlp/exit-send.js';

/** The way out of the process for one signal. */
export interface Pipeline {
  /** Resolves when what was recorded before the call has been sent or given up on. */
  flush(isLastChance?: boolean): Promise<void>;
  /** Hands over what is still unsent, for the last send at exit. */
  takeUnsent(deadline: number): Parcel[];
  close(): void;
}
