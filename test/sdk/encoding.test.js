import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createTraceState } from '@opentelemetry/api';
import {
  ProtobufLogsSerializer,
  ProtobufMetricsSerializer,
  ProtobufTraceSerializer,
} from '@opentelemetry/otlp-transformer';
import fc from 'fast-check';
import { logMessage, metricMessage, spanMessage } from '../../src/sdk/encoding/messages.ts';
import { encodeItem, encodeRequest } from '../../src/sdk/encoding/request.ts';
import { decodeStrictly, STRICT_DECODER } from '../helpers/strict-decoder.js';

const MESSAGES = { traces: spanMessage, logs: logMessage, metrics: metricMessage };
const IDS = { traceId: 'aB'.repeat(16), spanId: '0f'.repeat(8), traceFlags: 1 };
const SCOPE = { name: 'library', version: '1.2', schemaUrl: 'https://example.test/1' };
const RESOURCE = { attributes: { 'service.name': 'shop' } };

/** The values of a span, a log record and a metric, made of these arbitraries. */
function signals({ text, number, count, time, attributes, body, small }) {
  const ids = fc.constantFrom(IDS, { ...IDS, isRemote: true, traceState: createTraceState('a="1",b=\\') });
  const list = (each) => fc.array(each, { maxLength: 3 });
  const point = (value) => fc.record({ attributes, startTime: time, endTime: time, value });
  const totals = { count, sum: number, min: number, max: number };
  const side = fc.record({ offset: fc.integer(), bucketCounts: list(count) });
  const metric = (dataPointType, value) =>
    fc.record({
      descriptor: fc.record({ name: text, description: text, unit: text, valueType: fc.constant(1) }),
      dataPointType: fc.constant(dataPointType),
      aggregationTemporality: fc.nat(1),
      isMonotonic: fc.boolean(),
      dataPoints: list(point(value)),
    });
  return {
    traces: fc.record({
      name: text,
      kind: small,
      startTime: time,
      endTime: time,
      attributes,
      spanContext: ids.map((each) => () => each),
      parentSpanContext: fc.option(ids, { nil: undefined }),
      status: fc.record({ code: small, message: text }),
      events: list(fc.record({ name: text, time, attributes, droppedAttributesCount: small })),
      links: list(fc.record({ context: ids, attributes })),
      droppedAttributesCount: small,
      droppedEventsCount: small,
      droppedLinksCount: fc.nat(9),
    }),
    logs: fc.record({
      hrTime: time,
      hrTimeObserved: time,
      severityNumber: small,
      severityText: text,
      eventName: text,
      body,
      attributes,
      spanContext: fc.option(ids, { nil: undefined }),
      droppedAttributesCount: small,
    }),
    metrics: fc.oneof(
      metric(2, number),
      metric(3, number),
      metric(0, fc.record({ ...totals, buckets: fc.record({ boundaries: list(number), counts: list(count) }) })),
      metric(
        1,
        fc.record({
          ...totals,
          scale: fc.integer({ min: -10, max: 20 }),
          zeroCount: count,
          positive: side,
          negative: side,
        }),
      ),
    ),
  };
}

function request(signal, written, sent, item) {
  const bytes = encodeItem(signal, written, MESSAGES[signal](item));
  return [signal, sent, encodeRequest(signal, sent, RESOURCE, [{ scope: SCOPE, encoding: written, bytes }])];
}

const nested = (depth) => (depth === 0 ? 1 : { deeper: nested(depth - 1) });

for (const signal of Object.keys(MESSAGES)) {
  test(`${signal} with any values pass a strict decoder, and mean the same in each encoding`, STRICT_DECODER, (t) => {
    const odd = fc.constantFrom('\0', '"', '\\', '\x7f', '\ud800', '\udc00', 'é', '😀');
    const string = fc.oneof(
      fc.string({ unit: 'binary' }),
      fc.string({ unit: odd, size: 'large' }),
      fc.string({ minLength: 120, maxLength: 210 }),
    );
    const edges = fc.constantFrom(NaN, Infinity, -Infinity, 1e23, 2 ** 63, -(2 ** 63), 2 ** 53, -1, 2 ** 32);
    // JSON has no -0.
    const number = fc.oneof(fc.double(), fc.maxSafeInteger(), edges).map((each) => each + 0);
    const anything = fc.anything({
      withBigInt: true,
      withTypedArray: true,
      withDate: true,
      withMap: true,
      withSparseArray: true,
      maxDepth: 2,
      key: string,
    });
    const value = fc.oneof(string, number, fc.boolean(), anything, fc.constantFrom(nested(60), Buffer.from('bytes')));
    const arbitraries = signals({
      text: fc.oneof(string, number),
      number,
      count: fc.oneof(fc.nat(), number),
      small: fc.oneof(fc.nat(4), number, string),
      time: fc.tuple(fc.oneof(fc.nat(), number), fc.oneof(fc.nat(1e9), number)),
      attributes: fc.dictionary(
        string.map((key) => `k${key.toWellFormed()}`),
        value,
        { maxKeys: 3 },
      ),
      body: value,
    });
    const items = fc.sample(arbitraries[signal], { seed: 12, numRuns: 300 });
    const ways = [
      ['json', 'json'],
      ['protobuf', 'protobuf'],
      ['json', 'protobuf'],
    ];
    const [json, protobuf, converted] = ways.map((way) =>
      decodeStrictly(
        t,
        items.map((item) => request(signal, ...way, item)),
      ),
    );
    assert.deepEqual(protobuf, json);
    assert.deepEqual(converted, json);
  });

  test(`${signal} with ordinary values mean what the stock serializer's do`, STRICT_DECODER, (t) => {
    const text = fc.string({ unit: 'grapheme', minLength: 1 });
    const number = fc.oneof(
      fc.integer(),
      fc.integer().map((each) => each + 0.5),
    );
    const value = fc.oneof(text, number, fc.boolean(), fc.array(text, { minLength: 1 }));
    const time = fc.tuple(fc.nat(), fc.nat(1e9 - 1));
    const attributes = fc.dictionary(text, value, { maxKeys: 3 });
    const arbitraries = signals({ text, number, count: fc.nat(), small: fc.nat(2), time, attributes, body: value });
    const items = fc.sample(arbitraries[signal], { seed: 12, numRuns: 200 });
    const placed = (item) => [{ ...item, resource: RESOURCE, instrumentationScope: SCOPE }];
    const stock = {
      traces: (item) => ProtobufTraceSerializer.serializeRequest(placed(item)),
      logs: (item) => ProtobufLogsSerializer.serializeRequest(placed(item)),
      metrics: (item) =>
        ProtobufMetricsSerializer.serializeRequest({
          resource: RESOURCE,
          scopeMetrics: [{ scope: SCOPE, metrics: [item] }],
        }),
    }[signal];
    assert.deepEqual(
      decodeStrictly(
        t,
        items.map((item) => request(signal, 'json', 'json', item)),
      ),
      decodeStrictly(
        t,
        items.map((item) => [signal, 'protobuf', Buffer.from(stock(item))]),
      ),
    );
  });
}

test('the strict decoder does refuse what the Collector refuses', STRICT_DECODER, (t) => {
  for (const value of ['{"doubleValue":null}', '{"intValue":1e23}', '{"stringValue":"\\ud800"}']) {
    const body = Buffer.from(`{"resourceSpans":[{"resource":{"attributes":[{"key":"a","value":${value}}]}}]}`);
    assert.throws(() => decodeStrictly(t, [['traces', 'json', body]]), assert.AssertionError, value);
  }
});

test('an id that is none fails its own item, and leaves the next one whole', () => {
  const span = (traceId) => ({ ...IDS, traceId, name: 'work' });
  for (const encoding of ['json', 'protobuf']) {
    const before = Buffer.from(encodeItem('traces', encoding, span(IDS.traceId)));
    for (const id of ['abc', 'g'.repeat(32), 'š'.repeat(32), 7])
      assert.throws(() => encodeItem('traces', encoding, span(id)), RangeError);
    assert.deepEqual(encodeItem('traces', encoding, span(IDS.traceId)), before);
  }
});
