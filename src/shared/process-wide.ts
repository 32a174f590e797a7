/**
 * State that every loaded copy of spanlight shares, so that two copies behave as one.
 * Copies of different releases meet here: a slot whose shape changes needs a new name.
 */
export function processWide<T>(slot: string, create: () => T): T {
  const slots = globalThis as Record<symbol, unknown>;
  const key = Symbol.for(`spanlight.v1.${slot}`);
  if (!(key in slots)) {
    const value = create();
    // Jest empties the objects that a test file has left in globals, but a patch of Node's own modules outlives the file.
    Reflect.defineProperty(Object(value) as object, Symbol.for('$$jest-protect-from-deletion'), { value: [] });
    Object.defineProperty(slots, key, { value });
  }
  return slots[key] as T;
}
