import type { Backend } from '../backends/contracts.js';
import { performance } from '../shared/runtime/builtins.js';
import { processWide } from '../shared/process-wide.js';
import { Semaphore } from '../shared/async/semaphore.js';

const queues = processWide('lock-queues', () => new WeakMap<Backend, Map<string, LocalQueue>>());

/** This process's callers of one lock and key. Only the first of them talks to the backend. It exists while in use. */
export class LocalQueue extends Semaphore {
  /** Since when the lock has gone from one caller here to the next, without a pause. */
  busySince = performance.now();
  private readonly forget: () => void;

  private constructor(forget: () => void) {
    super(1);
    this.forget = forget;
  }

  static of(backend: Backend, id: string): LocalQueue {
    const all = queues.get(backend) ?? new Map<string, LocalQueue>();
    if (all.size === 0) queues.set(backend, all);
    let queue = all.get(id);
    if (queue === undefined) all.set(id, (queue = new LocalQueue(() => all.delete(id))));
    return queue;
  }

  override release(): void {
    super.release();
    if (this.active === 0) this.forget();
  }
}
