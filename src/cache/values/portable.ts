// JSON and MessagePack hold fewer types than JavaScript. Any other value is written as { $: type, v: contents }, and a
// tree that has one is wrapped in { $: 'tagged' }, so that reading a plain tree costs no second walk.
import { util } from '../../shared/runtime/builtins.js';
import { asBuffer, ownCopy } from '../../shared/data/bytes.js';

const MAX_DEPTH = 200;
/** Keys that mean something to this format, or to an encoder. */
const SPECIAL_KEYS = new Set(['$', '__proto__', 'constructor', 'toJSON']);
/** A lone surrogate or a leading byte-order mark does not come back from UTF-8. */
const FRAGILE_TEXT = /^\ufeff|\p{Surrogate}/u;

const VIEWS = new Map<string, new (buffer: ArrayBuffer) => ArrayBufferView>(
  Object.entries({
    Uint8Array,
    Uint8ClampedArray,
    Uint16Array,
    Uint32Array,
    Int8Array,
    Int16Array,
    Int32Array,
    Float32Array,
    Float64Array,
    BigInt64Array,
    BigUint64Array,
    DataView,
  }),
);

/** Its message never holds data, so it may be logged. */
export class UnstorableError extends Error {}

export const TOO_LARGE = 'it is larger than maxValueBytes';

/** The name of a value's class. */
export function typeName(value: unknown): string {
  const prototype = Object.getPrototypeOf(Object(value)) as { constructor?: { name?: unknown } } | null;
  if (prototype === null) return 'Object';
  const { name } = prototype.constructor ?? {};
  // A generator's constructor has no name.
  return typeof name === 'string' && name !== ''
    ? name
    : Object.prototype.toString
        .call(value)
        .slice(8, -1)
        .replace(/^Object$/, 'a class without a name');
}

export const losesClass = (name: string): UnstorableError =>
  new UnstorableError(
    `it holds an instance of ${name}, which would lose its class. Return plain data, give a serializer, or use cache.local`,
  );

class Writer {
  isTagged = false;
  private readonly bytesAs: 'bytes' | 'base64';

  private bytesLeft: number;

  constructor(bytesAs: 'bytes' | 'base64', maxBytes: number) {
    this.bytesLeft = maxBytes;
    this.bytesAs = bytesAs;
  }

  write(value: unknown, depth: number): unknown {
    if (depth > MAX_DEPTH) throw new UnstorableError(`it holds a cycle, or more than ${MAX_DEPTH} levels`);
    this.spend(typeof value === 'string' ? value.length + 1 : 1);
    switch (typeof value) {
      case 'string':
        return FRAGILE_TEXT.test(value) ? this.tag('string', JSON.stringify(value)) : value;
      case 'number':
        if (Object.is(value, -0)) return this.tag('number', '-0');
        return Number.isFinite(value) ? value : this.tag('number', String(value));
      case 'boolean':
        return value;
      case 'bigint':
        return this.tag('bigint', String(value));
      case 'undefined':
        return this.tag('undefined', null);
      case 'object':
        return value === null ? null : this.object(value, depth + 1);
      default:
        throw new UnstorableError(`it holds a ${typeof value}`);
    }
  }

  private object(value: object, depth: number): unknown {
    const all = (values: Iterable<unknown>): unknown[] => Array.from(values, (each) => this.write(each, depth));
    const prototype = Object.getPrototypeOf(value) as object | null;
    // By name, because a test runner's realm has classes of its own.
    const name = typeName(value);
    if (Object.getOwnPropertySymbols(value).some((key) => Object.prototype.propertyIsEnumerable.call(value, key)))
      throw name === 'Object' ? new UnstorableError('it holds an object with symbol keys') : losesClass(name);
    if (prototype === null) return this.tag('bare', all(Object.entries(value)));
    if (name === 'Object' && Object.getPrototypeOf(prototype) === null) {
      const entries = Object.entries(value);
      if (entries.some(([key]) => SPECIAL_KEYS.has(key) || FRAGILE_TEXT.test(key)))
        return this.tag('Object', all(entries));
      const copy: Record<string, unknown> = {};
      for (const [key, each] of entries) {
        this.spend(key.length);
        copy[key] = this.write(each, depth);
      }
      return copy;
    }
    if (name === 'Array' && Array.isArray(value)) {
      const items = all(value);
      if (Object.keys(value).length <= value.length) return items;
      throw new UnstorableError('it holds an array with named properties');
    }
    if (name === 'Date' && util.types.isDate(value)) return this.tag(name, this.write(value.getTime(), depth));
    if ((name === 'Map' && util.types.isMap(value)) || (name === 'Set' && util.types.isSet(value)))
      return this.tag(name, all(value));
    if (name === 'ArrayBuffer' && util.types.isArrayBuffer(value)) return this.bytes(name, Buffer.from(value));
    if ((name === 'Buffer' || VIEWS.has(name)) && ArrayBuffer.isView(value)) return this.bytes(name, asBuffer(value));
    throw losesClass(name);
  }

  /** Counts the least that a part can take, so that a huge value is given up on before it is encoded. */
  private spend(bytes: number): void {
    if ((this.bytesLeft -= bytes) < 0) throw new UnstorableError(TOO_LARGE);
  }

  private bytes(type: string, bytes: Buffer): unknown {
    this.spend(bytes.length);
    return this.tag(type, this.bytesAs === 'base64' ? bytes.toString('base64') : bytes);
  }

  private tag($: string, v: unknown): unknown {
    this.isTagged = true;
    return { $, v };
  }
}

export function toPortable(value: unknown, bytesAs: 'bytes' | 'base64', maxBytes: number): unknown {
  const writer = new Writer(bytesAs, maxBytes);
  const tree = writer.write(value, 0);
  return writer.isTagged ? { $: 'tagged', v: tree } : tree;
}

function reviveBytes(type: string, contents: unknown): unknown {
  if (typeof contents !== 'string' && !util.types.isUint8Array(contents)) throw new Error('Not bytes.');
  const bytes = ownCopy(typeof contents === 'string' ? Buffer.from(contents, 'base64') : contents);
  if (type === 'Buffer') return bytes;
  if (type === 'ArrayBuffer') return bytes.buffer;
  const View = VIEWS.get(type);
  if (View === undefined) throw new Error('An unknown type.');
  return new View(bytes.buffer as ArrayBuffer);
}

function revive(tree: unknown): unknown {
  if (typeof tree !== 'object' || tree === null) return tree;
  if (Array.isArray(tree)) return tree.map(revive);
  const node = tree as Record<string, unknown>;
  const { $: type, v: contents } = node;
  if (typeof type !== 'string') {
    for (const key of Object.keys(node)) node[key] = revive(node[key]);
    return node;
  }
  switch (type) {
    case 'undefined':
      return undefined;
    case 'string':
      return JSON.parse(contents as string);
    case 'number':
      return Number(contents);
    case 'bigint':
      return BigInt(contents as string);
    case 'Date':
      return new Date(revive(contents) as number);
    case 'Set':
      return new Set(revive(contents) as unknown[]);
    case 'Map':
      return new Map(revive(contents) as [unknown, unknown][]);
    case 'Object':
      return Object.fromEntries(revive(contents) as [string, unknown][]);
    case 'bare':
      return Object.setPrototypeOf(Object.fromEntries(revive(contents) as [string, unknown][]), null);
    default:
      return reviveBytes(type, contents);
  }
}

/** It may reuse the tree's objects. */
export function fromPortable(tree: unknown): unknown {
  const root = tree as { $?: unknown; v?: unknown } | null;
  return root?.$ === 'tagged' ? revive(root.v) : tree;
}

/** Bytes are not copied, since `fromPortable` does that. */
export function copyTree(tree: unknown): unknown {
  if (typeof tree !== 'object' || tree === null || ArrayBuffer.isView(tree)) return tree;
  if (Array.isArray(tree)) return tree.map(copyTree);
  const copy: Record<string, unknown> = { ...tree };
  for (const key in copy) if (typeof copy[key] === 'object') copy[key] = copyTree(copy[key]);
  return copy;
}
