export const keyName = (key: string | symbol): string => (typeof key === 'symbol' ? `[${key.description ?? ''}]` : key);

/** `Class.method`, given the class or its prototype. */
export function qualified(owner: unknown, key: string | symbol): string {
  const name: unknown = typeof owner === 'function' ? owner.name : (owner as object | undefined)?.constructor?.name;
  return typeof name === 'string' && name !== '' ? `${name}.${keyName(key)}` : keyName(key);
}

/** The prototype that declares a method: the one that holds it, else (under another decorator) the furthest with its key. */
export function declaringPrototype(instance: object, key: string | symbol, method: unknown): object {
  let found = instance;
  for (let at: unknown = instance; at !== null && at !== Object.prototype; at = Object.getPrototypeOf(at)) {
    const descriptor = Object.getOwnPropertyDescriptor(at, key);
    if (descriptor !== undefined) found = at as object;
    if (descriptor?.value === method) break;
  }
  return found;
}
