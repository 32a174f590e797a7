import type { Packr, Unpackr } from 'msgpackr';
import * as packing from 'msgpackr/pack';
import { isRecord, MIB, objectWith, oneOf, type Kind } from '../../config/kinds.js';
import { checked } from '../../config/resolve.js';
import { util } from '../../shared/runtime/builtins.js';
import { asBuffer } from '../../shared/data/bytes.js';
import { losesClass, typeName, copyTree, fromPortable, toPortable, UnstorableError } from './portable.js';

/** Turns values into bytes and back, synchronously. Either may throw: the value is then not stored, or is a miss. */
export interface Serializer<T = unknown> {
  /** Up to 64 letters, digits and `_.:+/-`. It is stored with each entry, and an entry of another name is a miss. */
  readonly name: string;
  serialize(value: T): Uint8Array;
  deserialize(bytes: Buffer): T;
}

export type SerializerName = 'msgpack' | 'json' | 'raw' | 'v8';

// This entry point loads no native add-on. Its own declarations do not resolve under NodeNext.
const msgpackr = packing as unknown as { Packr: typeof Packr; Unpackr: typeof Unpackr };
const packr = new msgpackr.Packr({ useRecords: false, variableMapSize: true });
const unpackr = new msgpackr.Unpackr({ useRecords: false, mapsAsObjects: true, structuredClone: false });
const v8 = (): typeof import('node:v8') => process.getBuiltinModule('node:v8');

export interface Codec extends Serializer {
  /** It may give up as soon as it knows that the result would be larger than `maxBytes`. */
  serialize(value: unknown, maxBytes?: number): Uint8Array;
  /** Parses once, for copies that cost a third as much as parsing again. */
  copier?(bytes: Buffer): () => unknown;
}

/** V8 writes a Response or a stream as an empty object. The value and its fields are checked, which is where one would be. */
function unlessReadOnce(value: unknown): unknown {
  const fields = typeof value === 'object' && value !== null && !ArrayBuffer.isView(value) ? Object.values(value) : [];
  for (const each of [value, ...(fields as unknown[])]) {
    if (
      typeof each === 'object' &&
      each !== null &&
      (Symbol.asyncIterator in each || ('bodyUsed' in each && 'arrayBuffer' in each))
    )
      throw losesClass(typeName(each));
  }
  return value;
}

function pack(value: unknown, maxBytes = Infinity): Uint8Array {
  const bytes = packr.pack(toPortable(value, 'bytes', maxBytes));
  // The encoder would keep the buffer that its largest value has grown.
  if (bytes.length > MIB) packr.useBuffer(Buffer.allocUnsafeSlow(8192));
  return bytes;
}

function portable(name: string, serialize: Codec['serialize'], parse: (bytes: Buffer) => unknown): Codec {
  return {
    name,
    serialize,
    deserialize: (bytes) => fromPortable(parse(bytes)),
    copier(bytes) {
      const tree = parse(bytes);
      return () => fromPortable(copyTree(tree));
    },
  };
}

const BUILT_IN: Record<SerializerName, Codec> = {
  msgpack: portable('msgpack', pack, (bytes) => unpackr.unpack(bytes)),
  json: portable(
    'json',
    (value, maxBytes = Infinity) => Buffer.from(JSON.stringify(toPortable(value, 'base64', maxBytes))),
    (bytes) => JSON.parse(bytes.toString()),
  ),
  raw: {
    name: 'raw',
    serialize(value) {
      if (util.types.isUint8Array(value)) return value;
      throw new UnstorableError('the raw serializer takes a Buffer or a Uint8Array');
    },
    deserialize: (bytes) => Buffer.from(bytes),
  },
  v8: {
    name: 'v8',
    serialize: (value) => v8().serialize(unlessReadOnce(value)),
    // Typed arrays in the result are views of the bytes.
    deserialize: (bytes): unknown => v8().deserialize(new Uint8Array(bytes)),
  },
};

const builtInName = oneOf('msgpack', 'json', 'raw', 'v8');
const custom = objectWith<Serializer>('serialize', 'deserialize');
const isName = (name: unknown): boolean => typeof name === 'string' && /^[\w.:+/-]{1,64}$/.test(name);

export const serializerKind: Kind<SerializerName | Serializer> = {
  expected: `${builtInName.expected}, or ${custom.expected} and a name of up to 64 letters, digits and _.:+/-`,
  fromText: builtInName.fromText.bind(builtInName),
  fromValue: (value) =>
    isRecord(value) && isName(value['name']) ? custom.fromValue(value) : builtInName.fromValue(value),
};

const ownCodecs = new WeakSet<Codec>();

/** The result never lets a caller reach the bytes that it is given to read. */
export function serializerOf(choice: SerializerName | Serializer): Codec {
  if (typeof choice === 'string') return BUILT_IN[choice];
  if (ownCodecs.has(choice)) return choice;
  return {
    name: choice.name,
    serialize(value) {
      const bytes: unknown = choice.serialize(value);
      if (util.types.isUint8Array(bytes)) return bytes;
      if (util.types.isPromise(bytes)) bytes.catch(() => undefined);
      throw new UnstorableError('serialize() must return a Buffer or a Uint8Array');
    },
    deserialize(bytes) {
      const value = choice.deserialize(asBuffer(new Uint8Array(bytes)));
      if (!util.types.isPromise(value)) return value;
      value.catch(() => undefined);
      throw new UnstorableError('deserialize() must be synchronous');
    },
  };
}

/** What is needed of a Standard Schema, such as one of zod or valibot. */
export interface StandardSchema<Output> {
  readonly '~standard': {
    readonly validate: (value: unknown) => unknown;
    readonly types?: { readonly output: Output } | undefined;
  };
}

const standardSchema: Kind<StandardSchema<unknown>> = {
  expected: 'a Standard Schema, such as one of zod or valibot',
  fromValue: (value) =>
    typeof (value as Partial<StandardSchema<unknown>> | null)?.['~standard']?.validate === 'function'
      ? (value as StandardSchema<unknown>)
      : undefined,
};

/**
 * Passes each value through a schema. One that fails is not stored, and a stored one that fails is a miss.
 * @example cache(loadUser, { name: 'user', serializer: schemaSerializer(z.object({ id: z.number() })) });
 */
export function schemaSerializer<Output>(
  schema: StandardSchema<Output>,
  format: SerializerName | Serializer = 'msgpack',
): Serializer<Output> {
  checked('The schema of schemaSerializer()', standardSchema, schema);
  const inner = serializerOf(checked('The format of schemaSerializer()', serializerKind, format));

  function validate(input: unknown): Output {
    const result = schema['~standard'].validate(input);
    if (util.types.isPromise(result)) {
      result.catch(() => undefined);
      throw new UnstorableError('its schema is asynchronous');
    }
    const { value, issues } = result as { value: Output; issues?: unknown };
    if (issues) throw new UnstorableError('it does not match the schema');
    return value;
  }

  /** What the schema strips is not stored, unless the schema also transforms, and so needs its input again. */
  function toStore(input: unknown, maxBytes?: number): Uint8Array {
    const output = validate(input);
    try {
      if (util.isDeepStrictEqual(validate(output), output)) return inner.serialize(output, maxBytes);
    } catch {
      // The output is no input of the schema, or cannot be stored.
    }
    return inner.serialize(input, maxBytes);
  }

  const codec = {
    name: inner.name,
    serialize: toStore,
    deserialize: (bytes: Buffer) => validate(inner.deserialize(bytes)),
  };
  ownCodecs.add(codec);
  return codec;
}

/** What is needed of the `apache-arrow` module. */
export interface ArrowModule<Table> {
  tableToIPC(table: Table): Uint8Array;
  tableFromIPC(bytes: Uint8Array): unknown;
}

/**
 * Stores Apache Arrow tables in their IPC format. It takes your module, since a table of another copy would be foreign.
 * @example import * as arrow from 'apache-arrow';
 * cache(loadTable, { name: 'sales', serializer: arrowSerializer(arrow) });
 */
export function arrowSerializer<Table>(arrow: ArrowModule<Table>): Serializer<Table> {
  checked('The module of arrowSerializer()', objectWith<ArrowModule<Table>>('tableToIPC', 'tableFromIPC'), arrow);
  return {
    name: 'arrow',
    serialize(table) {
      if (isRecord(table) && Array.isArray(table['batches'])) return arrow.tableToIPC(table);
      throw new UnstorableError('it is not an Arrow table');
    },
    deserialize: (bytes) => arrow.tableFromIPC(bytes) as Table,
  };
}
