import { asBackendError } from '../../backends/errors.js';
import { inBatches } from '../batches.js';
import { labelOf } from './entry.js';
import { bytesOf, type StoreWithBreaker } from './store-with-breaker.js';
import type { KeyNames, Role } from './key-names.js';

/** Deletes a cache's entries or claims, of every version: all of them, or those whose key `matches`. */
export async function sweep(
  store: StoreWithBreaker,
  names: KeyNames,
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
    for await (const found of store.raw.scan?.(names.of(role), timeout) ?? []) await inBatches(found, visit);
  } catch (error) {
    throw asBackendError(error);
  }
}
