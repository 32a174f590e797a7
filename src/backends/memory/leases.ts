import { performance } from '../../shared/runtime/builtins.js';
import type { LeaseTable } from '../contracts.js';
import { BackendError } from '../errors.js';

const MAX_LEASES = 1_000_000;
const FIRST_SWEEP = 1024;

export class MemoryLeases {
  private readonly held = new Map<string, { owner: string; until: number }>();
  private sweepAt = FIRST_SWEEP;
  private lastToken = 0;

  /** `check` throws once the backend has been closed. */
  open(name: string, check: () => void): LeaseTable {
    const idOf = (key: string): string => (check(), `${name.length}:${name}${key}`);
    const holder = (key: string): string | undefined => {
      const lease = this.held.get(idOf(key));
      return lease !== undefined && lease.until > performance.now() ? lease.owner : undefined;
    };
    const hold = (key: string, owner: string, ttlMs: number): void =>
      void this.held.set(idOf(key), { owner, until: performance.now() + ttlMs });
    return {
      holder,
      acquire: (key, owner, ttlMs) => {
        if (holder(key) !== undefined) return undefined;
        this.makeRoom();
        hold(key, owner, ttlMs);
        // Starting from the clock keeps tokens rising over a restart of the process.
        return (this.lastToken = Math.max(this.lastToken + 1, Date.now() * 1000));
      },
      extend: (key, owner, ttlMs) => holder(key) === owner && (hold(key, owner, ttlMs), true),
      release: (key, owner) => holder(key) === owner && this.held.delete(idOf(key)),
    };
  }

  /** Drops the leases that nobody released, each time that the map has doubled. A live one is never dropped. */
  private makeRoom(): void {
    if (this.held.size < this.sweepAt) return;
    const now = performance.now();
    for (const [id, { until }] of this.held) if (until <= now) this.held.delete(id);
    if (this.held.size >= MAX_LEASES)
      throw new BackendError('refused', `The memory backend holds ${MAX_LEASES} leases already.`);
    this.sweepAt = Math.min(MAX_LEASES, Math.max(FIRST_SWEEP, 2 * this.held.size));
  }
}
