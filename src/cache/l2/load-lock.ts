import { sleep } from '../../shared/async/abort.js';
import { crypto, performance } from '../../shared/runtime/builtins.js';
import type { TierConfig } from '../settings.js';
import type { StoreWithBreaker } from './store-with-breaker.js';

/** Never throws, and may be called twice. `opens` lets in all who wait, when there will be no value to wait for. */
export type Unlock = (opens?: boolean) => void;

const OPEN = Buffer.from('open');
/** Longer than the pause between a waiter's attempts. */
const OPEN_MS = 500;

const ignore = (): void => undefined;

/**
 * Takes the lock on a load, or gives undefined when it is held. Losing it costs a second load and nothing else, so
 * renewing and releasing need not be atomic, and any store with `add` can offer it.
 */
export async function tryLock(store: StoreWithBreaker, name: string, config: TierConfig): Promise<Unlock | undefined> {
  const { raw } = store;
  const { lockDuration, lockWait } = config;
  const done = new AbortController();
  const unlock: Unlock = (opens = false) => done.abort(opens);
  if (raw.lock) {
    const release = await store.run('lock', (timeout) => raw.lock?.(name, lockDuration, timeout));
    if (release) done.signal.addEventListener('abort', () => void store.run('lock', release).catch(ignore));
    return release && unlock;
  }
  const token = crypto.randomBytes(8);
  if (!(await store.run('lock', (timeout) => raw.add?.(name, token, lockDuration, timeout))))
    return (await store.get(name))?.equals(OPEN) ? ignore : undefined;

  async function hold(): Promise<void> {
    const until = performance.now() + lockWait;
    for (;;) {
      await sleep(lockDuration / 3, done.signal, false).catch(ignore);
      if (!(await store.get(name))?.equals(token)) return;
      if (done.signal.reason === true) return void (await store.set(name, OPEN, OPEN_MS));
      if (done.signal.aborted || performance.now() > until) return void (await store.delete(name));
      await store.set(name, token, lockDuration);
    }
  }
  hold().catch(ignore);
  return unlock;
}
