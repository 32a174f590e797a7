import { backgroundContext } from '../backends/choice.js';
import { asBackendError } from '../backends/errors.js';
import { applyIn } from '../context/active.js';
import { sleep } from '../shared/abort.js';
import { performance } from '../shared/builtins.js';

const MAX_WAITING = 1000;
const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 2000;

/**
 * Leases that the backend may still have, although nobody uses them: a release failed, or the answer to a request was
 * lost. They are given back in the background, one at a time. Any that do not fit, or are left at exit, run out.
 */
export class Returns {
  private readonly waiting = new Set<{ giveBack: () => unknown; until: number }>();

  /** `giveBack` must be safe to repeat. It is tried for `ttl`, after which the lease has gone anyway. */
  add(giveBack: () => unknown, ttl: number): void {
    if (this.waiting.size >= MAX_WAITING) return;
    this.waiting.add({ giveBack, until: performance.now() + ttl });
    if (this.waiting.size === 1) void applyIn(backgroundContext(), () => this.work(), undefined, []);
  }

  private async work(): Promise<void> {
    for (const each of this.waiting) {
      for (let pause = FIRST_PAUSE_MS; performance.now() < each.until; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
        try {
          await each.giveBack();
          break;
        } catch (error) {
          if (asBackendError(error).reason === 'closed') break;
          await sleep(pause, undefined, false);
        }
      }
      this.waiting.delete(each);
    }
  }
}
