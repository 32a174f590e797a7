import { sleep } from '../../shared/async/abort.js';
import { crypto } from '../../shared/runtime/builtins.js';
import { labelled, TOKEN_BYTES } from './entry.js';
import type { StoreWithBreaker } from './store-with-breaker.js';

/** A load that takes longer is returned but not stored. */
const CLAIM_MS = 600_000;
const MAX_LATE_CHECKS = 10_000;
let lateChecks = 0;

const ignore = (): void => undefined;

/**
 * The right to store the result of a load. It is taken before the load starts, and deleting or setting the key removes
 * it, so a value that was read before an invalidation in any process is not stored after it.
 */
export class Claim {
  private readonly store: StoreWithBreaker;
  private readonly name: string;
  private readonly value: Buffer;
  private isOwn: boolean;

  private constructor(store: StoreWithBreaker, name: string, value: Buffer, isOwn: boolean) {
    this.store = store;
    this.name = name;
    this.value = value;
    this.isOwn = isOwn;
  }

  /** Loads that overlap share a claim. If each replaced the last, none might ever be stored. */
  static async take(store: StoreWithBreaker, name: string, label: Buffer): Promise<Claim> {
    const own = labelled(label, crypto.randomBytes(TOKEN_BYTES));
    const value = await store.getOrSet(name, own, CLAIM_MS);
    return new Claim(store, name, value, value === own);
  }

  /** Stores the entry if the claim still stands. */
  async redeem(entryName: string, bytes: Buffer, ttlMs: number): Promise<boolean> {
    const { store, name: key, value } = this;
    const { raw } = store;
    this.isOwn = false;
    if (raw.swap)
      return Boolean(await store.run('set', (timeout) => raw.swap?.({ key, value }, entryName, bytes, ttlMs, timeout)));
    if (!(await this.stands())) return false;
    await store.set(entryName, bytes, ttlMs);
    if (!(await this.confirm(entryName))) return false;
    this.finish(entryName).catch(ignore);
    return true;
  }

  /** For a load that stores nothing. */
  abandon(): void {
    if (!this.isOwn) return;
    this.isOwn = false;
    this.stands()
      .then((stands) => stands && this.store.delete(this.name))
      .catch(ignore);
  }

  private async stands(): Promise<boolean> {
    return (await this.store.get(this.name))?.equals(this.value) === true;
  }

  /** An invalidation between the check and the write found no entry to delete, so the writer has to. */
  private async confirm(entryName: string): Promise<boolean> {
    if (await this.stands()) return true;
    await this.store.delete(entryName, true);
    return false;
  }

  /** Where reads lag, a deletion of the claim shows only later. */
  private async finish(entryName: string): Promise<void> {
    const { lagMs } = this.store.raw;
    if (lagMs && lateChecks < MAX_LATE_CHECKS) {
      lateChecks++;
      await sleep(lagMs * 1.1, undefined, false);
      lateChecks--;
      if (!(await this.confirm(entryName))) return;
    }
    await this.store.delete(this.name);
  }
}
