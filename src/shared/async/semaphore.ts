import { onAbort } from './abort.js';
import { startDeadline } from './timers.js';

export interface WaitLimits {
  signal: AbortSignal | undefined;
  timeout: number | undefined;
}

/** A semaphore whose waiters are served in order. */
export class Semaphore {
  active = 0;
  private readonly capacity: number;
  private readonly waiters = new Set<() => void>();

  constructor(capacity: number) {
    this.capacity = capacity;
  }

  get queued(): number {
    return this.waiters.size;
  }

  tryTake(): boolean {
    if (this.active >= this.capacity) return false;
    this.active++;
    return true;
  }

  /** Waits for a slot after `tryTake` has failed. False when the time ran out or the signal aborted. */
  wait({ signal, timeout }: WaitLimits): Promise<boolean> {
    return new Promise((resolve) => {
      const leave = (granted: boolean): void => {
        this.waiters.delete(grant);
        cancel?.();
        unsubscribe();
        resolve(granted);
      };
      const grant = (): void => leave(true);
      const cancel = timeout === undefined ? undefined : startDeadline(timeout, () => leave(false));
      const unsubscribe = onAbort(signal, () => leave(false));
      this.waiters.add(grant);
    });
  }

  /** Hands the slot straight to the next waiter, so that no newcomer can pass it. */
  release(): void {
    const [next] = this.waiters;
    if (next === undefined) this.active--;
    else next();
  }
}
