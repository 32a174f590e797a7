/** Jest empties the objects that a test file has left in globals, but a patch or a timer of ours outlives the file. */
export function keepFromJest<T>(value: T): T {
  Reflect.defineProperty(Object(value) as object, Symbol.for('$$jest-protect-from-deletion'), {
    value: [],
    configurable: true,
  });
  return value;
}

/**
 * State that every loaded copy of spanlight shares, so that two copies behave as one.
 * Copies of different releases meet here: a slot whose shape changes needs a new name.
 */
export function processWide<T>(slot: string, create: () => T): T {
  const slots = globalThis as Record<symbol, unknown>;
  const key = Symbol.for(`spanlight.v1.${slot}`);
  if (!(key in slots)) Object.defineProperty(slots, key, { value: keepFromJest(create()) });
  return slots[key] as T;
}
