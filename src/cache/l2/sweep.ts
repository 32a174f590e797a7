import { asBackendError } from '../../backends/errors.js';
import { labelOf } from './entry.js';
import { bytesOf, type GuardedStore } from './guarded-store.js';
import type { Names, Role } from './names.js';

/** Operations at a time, which bounds memory and leaves the backend to others in between. */
const BATCH = 250;

/** Deletes a cache's entries or claims, of every version: all of them, or those whose key `matches`. */
export async function sweep(
  store: GuardedStore,
  names: Names,
  role: Role,
  timeout: number,
  matches?: (key: string) => boolean,
): Promise<void> {
  async function keyOf(name: string): Promise<string | undefined> {
    const bytes = bytesOf(await store.raw.get(name, timeout));
    const label = bytes && labelOf(bytes);
    return label && names.keyInLabel(label);
  }

  async function visit(name: string): Promise<void> {
    if (matches) {
      const key = names.keyInName(name) ?? (await keyOf(name));
      if (key === undefined || !matches(key)) return;
    }
    await store.delete(name, true);
  }

  try {
    for await (const found of store.raw.scan?.(names.of(role), timeout) ?? [])
      for (let at = 0; at < found.length; at += BATCH) await Promise.all(found.slice(at, at + BATCH).map(visit));
  } catch (error) {
    throw asBackendError(error);
  }
}
