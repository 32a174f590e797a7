import assert from 'node:assert/strict';
import { once } from 'node:events';
import { get } from 'node:http';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { runApp, scratch } from '../helpers/app.js';
import { hex, logsRequest, metricsRequest, nanos, pairs, spansRequest, startDev } from '../helpers/viewer.js';

const STOCK = (encoding) => `
  const api = require('@opentelemetry/api');
  const { logs } = require('@opentelemetry/api-logs');
  const { NodeSDK } = require('@opentelemetry/sdk-node');
  const sdk = new NodeSDK({ autoDetectResources: false, serviceName: '${encoding}' });
  sdk.start();
  const advice = { explicitBucketBoundaries: [0.1, 0.2] };
  const durations = api.metrics.getMeter('m').createHistogram('http.server.request.duration', { unit: 's', advice });
  for (const status of [200, 200, 200, 500])
    durations.record(0.15, { 'http.request.method': 'GET', 'http.route': '/a', 'http.response.status_code': status });
  api.trace.getTracer('t').startActiveSpan('stock', { attributes: { n: 0, list: [1.5], flag: false } }, (span) => {
    logs.getLogger('l').emit({ severityNumber: 17, body: { text: 'hello' } });
    span.recordException(new Error('boom'));
    span.setStatus({ code: 2, message: 'boom' }).end();
  });
  sdk.shutdown();`;

test('the stock exporters feed it in both encodings, gzipped or not', async (t) => {
  const dev = await startDev(t);
  for (const [protocol, compression, temporality] of [
    ['http/json', 'none', 'cumulative'],
    ['http/json', 'gzip', 'delta'],
    ['http/protobuf', 'none', 'delta'],
    ['http/protobuf', 'gzip', 'cumulative'],
  ]) {
    const service = `${protocol}-${compression}`;
    const env = {
      OTEL_EXPORTER_OTLP_ENDPOINT: dev.page,
      OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
      OTEL_EXPORTER_OTLP_COMPRESSION: compression,
      OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: temporality,
      OTEL_METRICS_EXPORTER: 'otlp',
      OTEL_LOG_LEVEL: 'warn',
    };
    const run = await runApp(t, STOCK(service), env, { args: [], file: 'app.cjs' });
    assert.deepEqual([run.code, run.stdout, run.stderr], [0, '', '']);
    const [{ traceId, cause }] = (await dev.api(`traces?service=${service}`)).items;
    const {
      spans: [span],
      lines: [line],
    } = await dev.api(`traces/${traceId}`);
    assert.deepEqual(
      [cause, span.events[0].name, Object.fromEntries(span.fields)],
      ['boom', 'exception', { n: '0', list: '[1.5]', flag: 'false' }],
    );
    assert.deepEqual([line.level, line.text, line.spanId], ['error', '{"text":"hello"}', span.spanId]);
    const {
      routes: [route],
      objectives,
    } = await dev.api(`overview?service=${service}`);
    assert.deepEqual([route.name, route.count, route.errors, route.p50], ['GET /a', 4, 1, 150]);
    assert.deepEqual(
      objectives.map(({ rate }) => Math.round(rate)),
      [250, 0],
    );
  }
});

test('a malformed, oversized or over-inflating body gets a 4xx, and nothing of it is kept', async (t) => {
  const dev = await startDev(t);
  const [proto, gzip] = [{ 'content-type': 'application/x-protobuf' }, { 'content-encoding': 'gzip' }];
  const mebibyte = Buffer.alloc(2 ** 20, ' ');
  const beside = (span) => spansRequest([{}, { id: 2, ...span }]);
  for (const [status, cause, body, headers] of [
    [400, /cannot be read/, '{"resourceSpans":['],
    [400, /must be an object/, 'null'],
    [400, /resourceSpans must be present/, logsRequest([])],
    [400, /a list of objects/, { resourceSpans: [null] }],
    [400, /traceId must be 32 hex/, beside({ traceId: 'AAAAAAAAAAAAAAAAAAAAAQ==' })],
    [400, /name must be text/, beside({ name: {} })],
    [400, /must be a time/, beside({ endTimeUnixNano: '1e99' })],
    [400, /cannot be read/, Buffer.from([0x0a, 0xff, 0xff]), proto],
    [400, /cannot be read/, 'not gzip', gzip],
    [415, /content type/, '{}', { 'content-type': 'text/plain' }],
    [415, /gzip/, '{}', { 'content-encoding': 'br' }],
    [413, /is more than 16 MiB/, Buffer.alloc(17 * 2 ** 20)],
    [413, /is more than 16 MiB/, Readable.from(Array(17).fill(mebibyte))],
    [413, /inflates to/, Buffer.concat(Array(2000).fill(gzipSync(mebibyte))), gzip],
    [413, /more than 50000 items/, { resourceSpans: [{ scopeSpans: [{ spans: Array(50_001).fill({}) }] }] }],
    [413, /too many values/, `{"resourceSpans":[${'{},'.repeat(4e6)}{}]}`],
    [413, /too many values/, Buffer.alloc(15e6, Buffer.from([0x0a, 0])), proto],
  ]) {
    const response = await dev.post('traces', body, headers);
    assert.deepEqual([response.status, cause.test(await response.text())], [status, true], String(cause));
  }
  assert.deepEqual(await dev.api('status'), { services: [], spans: 0, lines: 0 });
  const deep = `${'{"arrayValue":{"values":['.repeat(50_000)}${']}}'.repeat(50_000)}`;
  assert.equal(
    (await dev.post('logs', JSON.stringify(logsRequest([{ body: 0 }])).replace(':0', `:${deep}`))).status,
    200,
  );
});

test('a foreign Host or Origin is refused', async (t) => {
  const dev = await startDev(t);
  const status = async (path, headers) =>
    (await once(get(dev.page + path, { headers }), 'response'))[0].resume().statusCode;
  for (const path of ['/', '/api/status']) {
    for (const headers of [
      { host: 'evil.test' },
      { host: 'localhost.evil.test:80' },
      { origin: 'null' },
      { origin: 'http://127.0.0.1:1' },
    ])
      assert.equal(await status(path, headers), 403);
    for (const headers of [{ origin: dev.page }, { host: 'localhost:9' }])
      assert.equal(await status(path, headers), 200);
  }
  assert.equal((await dev.post('traces', spansRequest([{}]), { origin: 'https://evil.test' })).status, 403);
  assert.deepEqual([await status('/..%2fcli.js'), await status('/v1/traces')], [404, 405]);
});

test('traces and lines are found by each filter', async (t) => {
  const dev = await startDev(t);
  const spans = [
    { trace: 1, name: 'GET /a (x)', took: 500, fields: { user: 'a=b' } },
    { trace: 2, name: 'GET /b', start: 5 },
    { trace: 2, id: 2, parent: 1, name: 'query', start: 5, status: { code: 'STATUS_CODE_ERROR' } },
  ];
  for (const body of [spansRequest(spans), spansRequest(spans), spansRequest([{ trace: 3, start: 900 }], 'other')])
    await dev.post('traces', body);
  assert.equal((await dev.api('status')).spans, 4);
  for (const [query, expected] of Object.entries({
    '': [3, 2, 1],
    'service=shop&sort=slowest': [1, 2],
    'name=A (X': [1],
    [`name=${hex(3, 32)}`]: [3],
    'error=1': [2],
    'error=1&name=GET': [],
    'min=0.4s': [1],
    'field=user=a=b': [1],
    'field=user': [1],
    'field=user=a': [],
  }))
    assert.deepEqual(
      (await dev.api(`traces?${query}`)).items.map(({ traceId }) => Number(traceId)),
      expected,
      query,
    );
  assert.match((await dev.api('traces?min=soon')).message, /no duration/);

  const line = (stringValue, more) => ({ body: { stringValue }, ...more });
  await dev.post(
    'logs',
    logsRequest([
      line('One', { severityNumber: 9, attributes: pairs({ a: 'deep' }) }),
      line('two', { severityText: 'WARNING' }),
    ]),
  );
  for (const [query, expected] of Object.entries({
    '': 'two,One',
    'level=warn': 'two',
    'text=one': 'One',
    'text=dee': 'One',
    'field=a=deep': 'One',
    'service=other': '',
  }))
    assert.equal(String((await dev.api(`logs?${query}`)).items.map(({ text }) => text)), expected, query);
});

test('a trace shows every span once, with a missing parent, a cycle or a long chain', async (t) => {
  const dev = await startDev(t);
  const odd = [
    { id: 1, parent: 9 },
    { id: 2, parent: 3 },
    { id: 3, parent: 2 },
    { id: 4, parent: 4 },
  ];
  const chain = Array.from({ length: 20_005 }, (_, at) => ({ trace: 2, id: at + 1, parent: at || undefined }));
  await dev.post('traces', spansRequest([...odd, ...chain]));
  assert.deepEqual(
    (await dev.api(`traces/${hex(1, 32)}`)).spans.map(({ depth }) => depth),
    [0, 0, 1, 0],
  );
  const { spans, dropped } = await dev.api(`traces/${hex(2, 32)}`);
  assert.deepEqual([spans.at(-1).depth, dropped], [19_999, 5]);
});

test('counters add up across reports and restarts, without what came before the viewer', async (t) => {
  const dev = await startDev(t);
  const now = Date.now();
  const report = (service, start, time, asInt) => {
    const attributes = pairs({ 'cache.name': 'c', 'cache.result': 'miss' });
    const dataPoints = [{ startTimeUnixNano: nanos(now + start), timeUnixNano: nanos(now + time), asInt, attributes }];
    return dev.post(
      'metrics',
      metricsRequest([{ name: 'spanlight.cache.requests', sum: { aggregationTemporality: 2, dataPoints } }], service),
    );
  };
  // The third report is a repeat, the fourth is late, and the fifth follows a restart.
  for (const point of [
    [0, 10, 5],
    [0, 30, 8],
    [0, 30, 8],
    [0, 20, 6],
    [40, 50, 2],
  ])
    await report('new', ...point);
  for (const point of [
    [-1e7, 10, 1000],
    [-1e7, 20, '1003'],
  ])
    await report('old', ...point);
  assert.deepEqual(
    (await dev.api('overview')).caches.map(({ counts }) => counts.miss),
    [10, 3],
  );
});

test("a service without metrics gets its figures from spans, and burns the user's objectives", async (t) => {
  const slos = `service: shop
slos:
  - { name: checkout, objective: 99, availability: { routes: ['/a.(b)', /c] } }
  - { name: quick, objective: 90, latency: { threshold: 100ms } }
  - { name: fresh, objective: 99, freshness: { task: t, maxAge: 1h } }`;
  const dev = await startDev(t, ['--slo', 'slos.yaml'], { cwd: scratch(t, { 'slos.yaml': slos }) });
  const request = (trace, route, status, took) => ({
    trace,
    kind: 2,
    took,
    fields: { 'http.method': 'GET', 'http.route': route, 'http.status_code': status },
  });
  await dev.post(
    'traces',
    spansRequest([
      request(1, '/a.(b)', '500', 10),
      request(2, '/a.(b)', '200', 10),
      request(3, '/axb', '500', 10),
      request(4, '/d', '200', 300),
    ]),
  );
  const { total, steps, exemplars, objectives } = await dev.api('overview');
  assert.deepEqual([total.count, total.errors, steps.length], [4, 2, 15]);
  assert.ok(exemplars.some(({ traceId }) => Number(traceId) === 4));
  assert.deepEqual(
    objectives.map(({ rate }) => rate?.toFixed(1)),
    ['50.0', '2.5', undefined],
  );
});

test('a report counts only for the part of its time that is in the window', async (t) => {
  const dev = await startDev(t);
  const times = { startTimeUnixNano: nanos(Date.now() - 600_000), timeUnixNano: nanos(Date.now()) };
  const histogram = { aggregationTemporality: 1, dataPoints: [{ ...times, bucketCounts: [6000] }] };
  await dev.post('metrics', metricsRequest([{ name: 'http.server.request.duration', histogram }]));
  assert.equal(Math.round((await dev.api('overview')).total.rate), 10);
});
