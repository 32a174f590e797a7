/** What `reflect-metadata` adds to `Reflect`, when the application has loaded it. */
interface MetadataReflect {
  getOwnMetadataKeys?(target: object): unknown[];
  getOwnMetadata(key: unknown, target: object): unknown;
  defineMetadata(key: unknown, value: unknown, target: object): void;
}

/**
 * Makes a wrapper pass for the function that it wraps: its name, length, own properties and `Reflect` metadata, and
 * its prototype, by which frameworks tell an async function from a plain one.
 */
export function disguise<F extends object>(wrapper: object, original: F): F {
  Object.setPrototypeOf(wrapper, Object.getPrototypeOf(original) as object | null);
  for (const key of Reflect.ownKeys(original)) {
    if (key === 'arguments' || key === 'caller') continue;
    Reflect.defineProperty(wrapper, key, Reflect.getOwnPropertyDescriptor(original, key) ?? {});
  }
  const reflect = Reflect as unknown as MetadataReflect;
  for (const key of reflect.getOwnMetadataKeys?.(original) ?? []) {
    reflect.defineMetadata(key, reflect.getOwnMetadata(key, original), wrapper);
  }
  return wrapper as F;
}

/** The same for a wrapper that is async, whatever the original is. */
export function disguiseAsAsync<F extends object>(wrapper: F, original: object): F {
  const asyncPrototype = Object.getPrototypeOf(wrapper) as object;
  return Object.setPrototypeOf(disguise(wrapper, original), asyncPrototype) as F;
}
