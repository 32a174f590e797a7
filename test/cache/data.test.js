import assert from 'node:assert/strict';
import { createSecretKey } from 'node:crypto';
import { test } from 'node:test';
import { isDeepStrictEqual } from 'node:util';
import { runInNewContext } from 'node:vm';
import * as arrow from 'apache-arrow';
import fc from 'fast-check';
import { memory } from 'spanlight/backends';
import { arrowSerializer, Cache, cache, CacheKeyError, schemaSerializer } from 'spanlight/cache';
import * as v from 'valibot';
import { z } from 'zod';
import { idOf } from '../../src/cache/keys.js';
import { decodeEntry, encodeEntry } from '../../src/cache/l2/entry.js';
import { encryption, PLAIN } from '../../src/cache/l2/protection.js';
import { patternMatcher } from '../../src/cache/selector.js';
import { serializerOf } from '../../src/cache/values/serializers.js';
import { errors } from '../helpers/cache.js';
import { capture } from '../helpers/capture.js';

const SEEDED = { seed: 20261220, numRuns: 400 };
const text = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.constantFrom('$', '__proto__', 'constructor', 'toJSON', 'tagged', '\ud800', '\0', `\ufeff${'é'.repeat(80)}`),
);
const data = fc.anything({
  key: text,
  values: [text, fc.double(), fc.maxSafeInteger(), fc.boolean(), fc.constantFrom(null, undefined, Buffer.from('b'))],
  withBigInt: true,
  withDate: true,
  withMap: true,
  withSet: true,
  withTypedArray: true,
  withNullPrototype: true,
  maxDepth: 3,
});
const id = (...values) => idOf(values, 'test');

test('different data never makes the same key', () => {
  class Point {
    x = 1;
  }
  class Other extends Point {}
  const lists = [
    ...[1, '1', 1n, [1], ['1'], 0, -0, '', null, 'null', undefined, NaN, true, 'true', '\u00001', '\0"a"', 'a'],
    ...[{}, [], new Map(), new Set(), new Set([1]), new Map([[1, 1]]), new Set([[1, 1]]), new Date(1), /1/, /1/g],
    ...[{ x: 1 }, new Point(), new Other(), { a: undefined }, { 'a":1,"b': 2 }, { a: 1, b: 2 }, new Uint8Array([1])],
    ...[
      new Int8Array([1]),
      new URL('http://a'),
      new URL('http://b'),
      new Error('a'),
      new Error('b'),
      '\ud800',
      '\ufffd',
    ],
    ...['a', 'b'].flatMap((tenant) => [
      Object.create({ tenant }),
      Object.defineProperty({}, 'tenant', { value: tenant }),
      Object.assign([1], { tenant }),
    ]),
    ...['x'.repeat(300), 'x'.repeat(301), `${'x'.repeat(300)}\ud800`, `${'x'.repeat(300)}\ufffd`],
  ]
    .map((value) => [value])
    .concat([[], ['a', 'b'], ['a,b'], ['a","b'], ['ab', ''], [['a', 'b']], [['a'], 'b'], [1, 1], [11]]);
  const ids = [...lists.map((list) => id(...list)), idOf(['a'], 'test', 't'), idOf([], 'test', 'a')];
  assert.equal(new Set(ids).size, ids.length);
  assert.ok(ids.every((each) => each.length <= 200));

  const small = fc.array(
    fc.anything({
      values: [fc.constantFrom(1, '1', '', ',', null, 1n)],
      maxKeys: 2,
      key: fc.constantFrom('a', ''),
      withSet: true,
    }),
    { maxLength: 2 },
  );
  const seen = new Map();
  for (const list of fc.sample(small, { ...SEEDED, numRuns: 5000 })) {
    assert.deepEqual(seen.get(id(...list)) ?? list, list);
    seen.set(id(...list), list);
  }
});

test('the same data makes the same key, in any order and any realm', () => {
  const reversed = (value) => {
    if (Array.isArray(value)) return value.map(reversed);
    if (value instanceof Map || value instanceof Set) return new value.constructor([...value].map(reversed).reverse());
    const isPlain = value?.toString === Object.prototype.toString && !ArrayBuffer.isView(value);
    return isPlain ? Object.fromEntries(Object.entries(value).map(reversed).reverse()) : value;
  };
  fc.assert(
    fc.property(data, (value) => id(value) === id(reversed(value))),
    SEEDED,
  );
  const source = '({ a: [1, new Date(5), new Map([[1, 2]])] })';
  assert.equal(id(runInNewContext(source)), id({ a: [1, new Date(5), new Map([[1, 2]])] }));
  assert.equal(id(Buffer.from('a')), id(new Uint8Array([97])));
});

test('what cannot be keyed throws and points to the key option', async () => {
  class Hidden {
    #secret = 1;
    get secret() {
      return this.#secret;
    }
  }
  class Partly extends Hidden {
    shown = 1;
  }
  const cycle = {};
  cycle.self = [cycle];
  let wide = [1];
  for (let level = 0; level < 40; level++) wide = [wide, wide];
  const cached = cache.test(() => 1);
  const values = [() => {}, Symbol(), cycle, new Hidden(), new Partly(), new WeakMap(), { [Symbol()]: 1 }, wide];
  for (const value of [...values, [1].values()])
    await assert.rejects(
      cached({ value }),
      (error) => error instanceof CacheKeyError && /`key` option/.test(error.message),
    );
  assert.equal(await cache.test(() => 1, { key: (hidden) => hidden.secret })(new Hidden()), 1);
});

for (const serializer of ['msgpack', 'json']) {
  test(`${serializer}: a value reads the same from the loader, L1 and L2`, async () => {
    const backend = memory();
    const [here, there] = [1, 2].map(() => new Cache('round-trip', { backend, serializer, compressAbove: 100 }));
    let key = 0;
    // Two invalid dates are not deeply equal.
    const valid = data.filter((value) => isDeepStrictEqual(structuredClone(value), structuredClone(value)));
    await fc.assert(
      fc.asyncProperty(valid, async (value) => {
        const name = String(key++);
        assert.deepEqual(await here.getOrSet(name, () => value), value);
        assert.ok(await there.has(name));
        for (const each of [here, here, there, there]) assert.deepEqual(await each.get(name), value);
      }),
      SEEDED,
    );
  });
}

for (const serializer of ['msgpack', 'json', 'v8']) {
  test(`${serializer}: each caller gets a copy of its own`, async () => {
    for (const padding of ['', 'x'.repeat(2000)]) {
      const make = () => ({
        list: [{ n: 1 }],
        bytes: Buffer.from('a'),
        at: new Date(1),
        map: new Map([[1, []]]),
        padding,
      });
      const original = make();
      const cached = cache.test(async () => original, { serializer });
      const spoil = (value) => [value.list[0].n++, value.bytes.fill(0), value.at.setTime(9), value.map.get(1).push(1)];
      for (let round = 0; round < 3; round++) {
        for (const value of await Promise.all([cached(), cached()])) {
          assert.deepEqual(value, make());
          spoil(value);
        }
        spoil(original);
      }
    }
  });
}

test('a value that cannot be stored is returned, with one warning', async (t) => {
  const telemetry = capture(t);
  const cycle = {};
  cycle.self = cycle;
  const values = [
    new (class User {})(),
    { method() {} },
    cycle,
    'é'.repeat(600),
    Array(5000).fill('x'.repeat(1e6)),
    'a'.match(/a/),
    { [Symbol()]: 1 },
  ];
  const cached = cache.test((at) => values[at], { name: 'odd', maxValueBytes: 1000 });
  for (const [at, value] of values.entries()) assert.equal(await cached(at), value);
  assert.deepEqual(
    [cached.info().size, errors(telemetry, 'odd', 'unstorable'), telemetry.warnings.length],
    [0, values.length, 1],
  );
  assert.match(telemetry.warnings[0], /cache "odd" cannot store a value: it holds an instance of User/);
});

test('raw bytes, Arrow tables and a serializer of the application', async (t) => {
  const telemetry = capture(t);
  const backend = memory();
  const pair = (name, serializer) => [1, 2].map(() => new Cache(name, { backend, serializer }));
  const raw = pair('raw', 'raw');
  assert.deepEqual([await raw[0].set('a', new Uint8Array([1])), await raw[0].set('b', 'text')], [true, false]);
  (await raw[1].get('a')).fill(0);
  assert.deepEqual(await raw[1].get('a'), Buffer.from([1]));

  const tables = pair('arrow', arrowSerializer(arrow));
  await tables[0].set('a', arrow.tableFromArrays({ n: new Int32Array([1, 2]), s: ['a', 'b'] }));
  const table = await tables[1].get('a');
  assert.ok(table instanceof arrow.Table);
  assert.equal(JSON.stringify(table.toArray()), '[{"n":1,"s":"a"},{"n":2,"s":"b"}]');
  assert.equal(await tables[0].set('b', [1]), false);

  const urls = pair('url', {
    name: 'url',
    serialize: (url) => Buffer.from(url.href),
    deserialize: (bytes) => new URL(bytes),
  });
  await urls[0].set('a', new URL('http://example.test/a'));
  assert.equal((await urls[1].get('a')).pathname, '/a');
  assert.equal(await new Cache('url', { backend, serializer: 'json' }).get('a'), undefined);
  assert.equal(errors(telemetry, 'url', 'corrupt'), 1);
  assert.throws(() => new Cache('url', { serializer: { serialize() {}, deserialize() {} } }), /and a name/);
});

for (const [library, schema] of Object.entries({
  zod: z.object({ id: z.number() }),
  valibot: v.object({ id: v.number() }),
})) {
  test(`${library}: a value that fails the schema is neither stored nor served`, async (t) => {
    const telemetry = capture(t);
    const backend = memory();
    const checked = new Cache(library, { backend, serializer: schemaSerializer(schema) });
    await new Cache(library, { backend }).set('old', { id: 'secret' });
    assert.deepEqual(await checked.getOrSet('old', () => ({ id: 1, extra: 1 })), { id: 1 });
    assert.deepEqual(await checked.getOrSet('bad', () => ({ id: 'secret' })), { id: 'secret' });
    assert.equal(await checked.has('bad'), false);
    assert.deepEqual(await new Cache(library, { backend }).get('old'), { id: 1 });
    assert.match(telemetry.warnings[0], /does not match the schema/);
    assert.doesNotMatch(JSON.stringify([telemetry.warnings, telemetry.lines]), /secret/);
  });
}

test('a schema that transforms is applied once', async () => {
  const cached = cache.test(() => 1, { serializer: schemaSerializer(z.number().transform((n) => 2 * n)) });
  assert.deepEqual([await cached(), await cached()], [2, 2]);
});

const FORMAT = { serializer: 'msgpack', checksum: true, compressAbove: 100, maxValueBytes: 100_000 };
const entryOf = (payload) => ({
  payload,
  tags: ['ab'.repeat(16)],
  tokens: ['01'.repeat(8), '02'.repeat(8)],
  freshUntil: 1,
  staleUntil: 2,
});

test('the entry decoder gives the true entry or throws, whatever is done to the bytes', () => {
  const codec = serializerOf('msgpack');
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 });
  const secret = encryption(createSecretKey(Buffer.alloc(32, 1)), 'cache');
  for (const [checksum, protection] of [
    [true, PLAIN],
    [false, secret],
    [false, PLAIN],
  ]) {
    const [format, binding] = [
      { ...FORMAT, checksum },
      { name: 'n', tenant: undefined, protection },
    ];
    const property = fc.property(data, edits, fc.option(fc.nat(200)), (value, changes, length) => {
      const entry = entryOf(Buffer.from(codec.serialize(value)));
      const bytes = encodeEntry(entry, Buffer.from('label'), format, binding);
      assert.deepEqual(decodeEntry(bytes, format, binding), entry);
      for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
      let decoded;
      try {
        decoded = decodeEntry(bytes.subarray(0, length ?? undefined), format, binding);
        codec.deserialize(Buffer.from(decoded.payload));
      } catch (error) {
        return assert.ok(error instanceof Error);
      }
      if (checksum || protection.isSecret) assert.deepEqual(decoded, entry);
    });
    fc.assert(property, SEEDED);
  }
  assert.deepEqual(Object.keys(Object.prototype), []);
});

test('large values are compressed, and none inflates past the cap', () => {
  const binding = { name: 'n', tenant: undefined, protection: PLAIN };
  const bytes = encodeEntry(entryOf(Buffer.alloc(5_000_000)), Buffer.alloc(0), FORMAT, binding);
  assert.ok(bytes.length < 50_000);
  assert.throws(() => decodeEntry(bytes, FORMAT, binding), { code: 'ERR_BUFFER_TOO_LARGE' });
  assert.equal(decodeEntry(bytes, { ...FORMAT, maxValueBytes: 5_000_000 }, binding).payload.length, 5_000_000);
});

test('a pattern matches what the regular expression for it does', () => {
  const part = fc.constantFrom(['a', 'a'], ['😀', '😀'], ['[', '\\['], ['*', '.*'], ['?', '.'], ['\\*', '\\*']);
  const key = fc.string({ unit: fc.constantFrom('a', '😀', '*', '[', '\n'), maxLength: 5 });
  const property = fc.property(fc.array(part, { maxLength: 4 }), key, (parts, each) => {
    const [pattern, source] = [0, 1].map((at) => parts.map((pair) => pair[at]).join(''));
    return patternMatcher(pattern)(each) === new RegExp(`^${source}$`, 'su').test(each);
  });
  fc.assert(property, { ...SEEDED, numRuns: 5000 });
  assert.equal(patternMatcher(`${'*a'.repeat(50)}b`)('a'.repeat(200)), false);
});
