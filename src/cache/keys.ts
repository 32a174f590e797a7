import { sha256 } from '../shared/data/bounded-key.js';
import { util } from '../shared/runtime/builtins.js';
import { asBuffer } from '../shared/data/bytes.js';
import { SpanlightError } from '../shared/errors.js';

/** The arguments of a call cannot be made into a key. Its `code` is `SPANLIGHT_CACHE_KEY`. */
export class CacheKeyError extends SpanlightError {
  override name = 'CacheKeyError';

  constructor(message: string) {
    super('SPANLIGHT_CACHE_KEY', message);
  }
}

export type KeyOrder = 'ignored' | 'significant';

const MAX_PLAIN = 200;
const MAX_DEPTH = 100;
const MAX_VALUES = 1_000_000;

const { types } = util;
const privateFields = new WeakMap<object, boolean>();

function hasPrivateFields(prototype: object | null): boolean {
  if (prototype === null || prototype === Object.prototype) return false;
  let found = privateFields.get(prototype);
  if (found === undefined) {
    const { constructor } = prototype;
    found = typeof constructor === 'function' && /\.#[\w$]/.test(Function.prototype.toString.call(constructor));
    privateFields.set(prototype, (found ||= hasPrivateFields(Object.getPrototypeOf(prototype) as object | null)));
  }
  return found;
}

/** Writes data as text in which each value shows its type and its end, so that different data never reads the same. */
class Encoder {
  private readonly cache: string;
  private readonly keyOrder: KeyOrder;
  private readonly parents: object[] = [];
  private values = 0;

  constructor(cache: string, keyOrder: KeyOrder) {
    this.cache = cache;
    this.keyOrder = keyOrder;
  }

  encode(value: unknown): string {
    if (++this.values > MAX_VALUES) this.refuse(`more than ${MAX_VALUES} values`);
    if (typeof value === 'string') return JSON.stringify(value);
    if (typeof value === 'bigint') return `${value}n`;
    if (typeof value === 'function' || typeof value === 'symbol') this.refuse(`a ${typeof value}`);
    if (typeof value !== 'object' || value === null) return Object.is(value, -0) ? '-0' : `${value as number}`;
    if (this.parents.includes(value)) this.refuse('a cycle');
    if (this.parents.push(value) > MAX_DEPTH) this.refuse(`more than ${MAX_DEPTH} levels`);
    const text = this.object(value);
    this.parents.pop();
    return text;
  }

  private object(value: object): string {
    const prototype = Object.getPrototypeOf(value) as object | null;
    // Neither test uses `instanceof`, since a test runner's realm has an Array and an Object of its own.
    if (Array.isArray(prototype) && Array.isArray(value) && Object.keys(value).length <= value.length)
      return `[${this.all(value as unknown[]).join()}]`;
    if (prototype === null || (Object.getPrototypeOf(prototype) === null && Object.keys(prototype).length === 0))
      return this.fields(value, Object.getOwnPropertyNames(value));
    if (!Object.hasOwn(prototype, 'constructor'))
      return `extends${this.encode(prototype)}${this.fields(value, Object.getOwnPropertyNames(value))}`;
    // A Buffer and a Uint8Array of the same bytes are the same argument.
    if (ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value)) {
      const bytes = ArrayBuffer.isView(value) ? asBuffer(value) : Buffer.from(value);
      return `${(value as Uint8Array)[Symbol.toStringTag]}(${bytes.toString('base64')})`;
    }
    const name = String((prototype.constructor as { name?: unknown } | undefined)?.name);
    if (value instanceof URL || value instanceof URLSearchParams) return `${name}(${this.encode(value.toString())})`;
    const [contents, keys] = [this.contents(value), Object.getOwnPropertyNames(value)];
    if (hasPrivateFields(prototype) || (contents === undefined && keys.length === 0))
      this.refuse(`an object of class ${name} with private state`);
    return `new${JSON.stringify(name)}(${contents ?? ''})${this.fields(value, keys)}`;
  }

  private contents(value: object): string | undefined {
    if (types.isDate(value)) return String(value.getTime());
    if (types.isRegExp(value)) return JSON.stringify(String(value));
    if (types.isMap(value) || types.isSet(value)) return this.members(this.all(value));
    return types.isBoxedPrimitive(value) ? this.encode(value.valueOf()) : undefined;
  }

  private all(values: Iterable<unknown>): string[] {
    return Array.from(values, (each) => this.encode(each));
  }

  /** Sorts the list, or gives a mark that keeps it from finding an entry which was stored while order was ignored. */
  private arrange(members: string[]): string {
    if (this.keyOrder === 'significant') return members.length > 1 ? '<' : '';
    members.sort();
    return '';
  }

  private members(members: string[]): string {
    return this.arrange(members) + members.join();
  }

  private fields(value: object, keys: string[]): string {
    if (Object.getOwnPropertySymbols(value).length > 0) this.refuse('an object with symbol keys');
    let text = `{${this.arrange(keys)}`;
    for (const key of keys) text += `${JSON.stringify(key)}:${this.encode((value as Record<string, unknown>)[key])},`;
    return `${text}}`;
  }

  private refuse(what: string): never {
    throw new CacheKeyError(
      `Cache "${this.cache}" cannot make a key of arguments that hold ${what}. Set its \`key\` option to a function that returns the data which identifies a call.`,
    );
  }
}

/** Identifies a list of values in at most 200 characters, alike in every process. Stored keys are made of it. */
export function idOf(
  values: readonly unknown[],
  cache: string,
  tenant?: string,
  keyOrder: KeyOrder = 'ignored',
): string {
  // One short string or whole number is by far the most common key, and needs no encoder.
  if (values.length === 1 && tenant === undefined) {
    const first = values[0];
    if (typeof first === 'string' && first.length <= MAX_PLAIN && first.charCodeAt(0) !== 0) return first;
    if (Number.isSafeInteger(first) && first !== 0) return `\0${first as number}`;
  }
  const encoder = new Encoder(cache, keyOrder);
  const owner = tenant === undefined ? '' : `@${JSON.stringify(tenant)}`;
  const text = `\0${owner}${Array.from(values, (each) => encoder.encode(each)).join()}`;
  return text.length <= MAX_PLAIN ? text : `\0#${sha256(text)}`;
}
