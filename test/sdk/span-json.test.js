import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createTraceState } from '@opentelemetry/api';
import fc from 'fast-check';
import { roomFor } from '../../src/sdk/otlp/lean-json.ts';
import { SpanWriter } from '../../src/sdk/otlp/span-json.ts';
import { spanText } from '../../src/sdk/otlp/span-text.ts';
import { LeanSpan } from '../../src/sdk/spans/lean-span.ts';
import { runApp } from '../helpers/app.js';
import { withoutDefaults } from '../helpers/differential.js';
import { startReceiver } from '../helpers/receiver.js';

const RESOURCE = { attributes: {} };
const IDS = { traceId: 'a'.repeat(32), spanId: 'b'.repeat(16), traceFlags: 1 };

function lean({ name = 'work', kind = 0, ids = IDS, parent, pairs = [], ...times }) {
  const span = new LeanSpan({}, name, kind, ids, parent);
  for (const [key, value] of pairs) span.setAttribute(key, value);
  return Object.assign(span, { took: 1 }, times);
}

const spansIn = (body) => withoutDefaults(Buffer.from(body).toString()).resourceSpans[0].scopeSpans[0].spans;

test('a lean span is written as any other would be, and within the room that was made for it', () => {
  const text = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.string({ unit: fc.constantFrom('\0', '"', '\\', '\x7f', '\ud800', 'é'), size: 'large' }),
    fc.string(),
  );
  const value = fc.oneof(text, fc.boolean(), fc.double(), fc.maxSafeInteger());
  const arbitrary = fc.record({
    name: fc.oneof(text, fc.integer()),
    kind: fc.nat(4),
    ids: fc.constantFrom(IDS, { ...IDS, traceState: createTraceState('a="1",b=\\') }),
    parent: fc.constantFrom(undefined, IDS, { ...IDS, isRemote: true }),
    pairs: fc.array(
      fc.tuple(
        text.map((key) => `k${key}`),
        value,
      ),
    ),
    startedAt: fc.oneof(fc.nat(2e6), fc.integer({ min: 1e12, max: 4e12 })),
    took: fc.oneof(
      fc.double({ min: 0, max: 1e8, noNaN: true }),
      fc.nat(5e9 / 4).map((ns) => ns / 1e6),
    ),
  });
  const writer = new SpanWriter();
  const property = fc.property(arbitrary, (given) => {
    const span = lean(given);
    const encoded = writer.write(span);
    assert.ok(encoded.end - encoded.start + 3 <= roomFor(span));
    assert.deepEqual(spansIn(writer.request([encoded], RESOURCE)), [withoutDefaults(spanText(span).slice(1))]);
  });
  fc.assert(property, { seed: 8, numRuns: 2000 });
});

test('bytes are used again once their export is over, in any order, and never before', () => {
  const step = fc.record({ size: fc.constantFrom(0, 3000, 40_000, 600_000), release: fc.option(fc.nat()) });
  const property = fc.property(fc.array(step, { minLength: 30, maxLength: 40 }), (steps) => {
    const [writer, open] = [new SpanWriter(), []];
    function check({ name, items, body }) {
      for (const each of [body, writer.request(items, RESOURCE)])
        assert.deepEqual(
          spansIn(each).map((span) => span.name),
          Array(items.length).fill(name),
        );
    }
    steps.forEach(({ size, release }, at) => {
      const span = lean({ name: `n${at}`, pairs: [['text', 'x'.repeat(size)]] });
      const items = Array.from({ length: size > 3000 ? 2 : 40 }, () => writer.write(span));
      open.push({ name: span.name, items, body: writer.request(items, RESOURCE) });
      if (release === null) return;
      const [done] = open.splice(release % open.length, 1);
      check(done);
      writer.release(done.items, done.body);
    });
    open.forEach(check);
  });
  fc.assert(property, { seed: 8, numRuns: 10 });
});

test('a steady stream of spans goes through a few buffers', () => {
  const [writer, buffers, span] = [new SpanWriter(), new Set(), lean({})];
  for (let batch = 0; batch < 100; batch++) {
    const items = Array.from({ length: 512 }, () => writer.write(span));
    const body = writer.request(items, RESOURCE);
    buffers.add(body.buffer).add(items[0].block.bytes.buffer);
    writer.release(items, body);
  }
  assert.ok(buffers.size <= 3, `${buffers.size} buffers`);
});

test('batches that are retried while others finish arrive whole, and once', async (t) => {
  let requests = 0;
  const receiver = await startReceiver(t, {
    intercept: ({ url }, response) => url === '/v1/traces' && ++requests % 7 === 0 && response.writeHead(503).end(),
  });
  const source = `import { telemetry } from 'spanlight/tracing'; import { span } from 'spanlight';
    for (let n = 0; n < 20_000; n++) {
      span('item', { n }, () => {});
      if (n % 200 === 0) await new Promise((resolve) => setTimeout(resolve, 5));
    }
    await telemetry.shutdown();`;
  await runApp(t, source, { ...receiver.env, SPANLIGHT_SHUTDOWN_TIMEOUT: '60s', SPANLIGHT_EXPORT_TIMEOUT: '60s' });
  assert.deepEqual(
    receiver.spans.map(({ attributes }) => Number(attributes.n)).sort((a, b) => a - b),
    Array.from({ length: 20_000 }, (_, n) => n),
  );
});

test('a span timed by a broken clock is refused alone', () => {
  for (const took of [NaN, Infinity]) assert.throws(() => new SpanWriter().write(lean({ took })), RangeError);
});
