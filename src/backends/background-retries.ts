import { applyIn } from '../context/active.js';
import { sleep } from '../shared/async/abort.js';
import { performance } from '../shared/runtime/builtins.js';
import { backgroundContext } from './choice.js';
import { asBackendError } from './errors.js';

const MAX_WAITING = 1000;
const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 2000;

/**
 * Repeats operations that a backend has failed and that no caller waits for, one at a time: giving back a lease, or
 * removing a cache entry that is out of date. Any that do not fit, or are left at exit, are left to the backend's expiry.
 */
export class BackgroundRetries {
  private readonly waiting = new Map<unknown, { operation: () => unknown; until: number }>();

  get isIdle(): boolean {
    return this.waiting.size === 0;
  }

  /** `operation` must be safe to repeat, and is tried for `ttl`. Of those with one `id`, only one waits at a time. */
  add(operation: () => unknown, ttl: number, id: unknown = operation): void {
    if (this.waiting.size >= MAX_WAITING) return;
    const { isIdle } = this;
    this.waiting.delete(id);
    this.waiting.set(id, { operation, until: performance.now() + ttl });
    if (isIdle) void applyIn(backgroundContext(), () => this.work(), undefined, []);
  }

  private async work(): Promise<void> {
    for (const [id, each] of this.waiting) {
      for (let pause = FIRST_PAUSE_MS; performance.now() < each.until; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
        try {
          await each.operation();
          break;
        } catch (error) {
          if (asBackendError(error).reason === 'closed') break;
          await sleep(pause, undefined, false);
        }
      }
      if (this.waiting.get(id) === each) this.waiting.delete(id);
    }
  }
}
