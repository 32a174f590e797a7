/**
 * State that every loaded copy of spanlight shares, so that two copies behave as one.
 * Copies of different releases meet here: a slot whose shape changes needs a new name.
 */
export function processWide<T>(slot: string, create: () => T): T {
  const slots = globalThis as Record<symbol, unknown>;
  const key = Symbol.for(`spanlight.v1.${slot}`);
  if (!(key in slots)) Object.defineProperty(slots, key, { value: create() });
  return slots[key] as T;
}
