import type { LastRequest } from '../otlp/send-once.js';

/** One way out of the process for one signal. */
export interface Pipeline {
  /** Resolves when what was recorded before the call has been sent or given up on. */
  flush(isLastChance?: boolean): Promise<void>;
  /**
   * Hands over what is still unsent, for the last send. It is absent when the pipeline ends in an exporter that is not
   * spanlight's, which can only be flushed.
   */
  takeUnsent?: (() => LastRequest[]) | undefined;
  /** Whether the receiver has a request that it has not answered, and may yet refuse. */
  awaitsAnswer?(): boolean;
  /** Called when the process exits, to say what is lost with it. */
  reportUnsent?(): void;
  close(): void;
}
