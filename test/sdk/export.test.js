import assert from 'node:assert/strict';
import { test } from 'node:test';
import { needs, runApp } from '../helpers/app.js';
import { makeCertificate } from '../helpers/certificate.js';
import { startGrpcReceiver, startReceiver } from '../helpers/receiver.js';

const IMPORTS = "import { telemetry } from 'spanlight/tracing'; import { counter, logger, span } from 'spanlight';";
const WORK = `${IMPORTS} span('work', { n: 1 }, () => logger.error(new RangeError('too far'), 'failed')); await telemetry.shutdown();`;

for (const protocol of ['http/json', 'http/protobuf', 'grpc']) {
  for (const compression of ['none', 'gzip']) {
    test(`spans, logs and exemplars arrive over ${protocol} with compression ${compression}`, async (t) => {
      const receiver = await (protocol === 'grpc' ? startGrpcReceiver(t) : startReceiver(t));
      const { stderr } = await runApp(t, WORK, {
        ...receiver.env,
        OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
        OTEL_EXPORTER_OTLP_COMPRESSION: compression,
        OTEL_EXPORTER_OTLP_HEADERS: 'x-team=a%20b',
        OTEL_LOGS_EXPORTER: 'otlp',
      });
      assert.equal(stderr, '');
      const { traceId, spanId } = receiver.span('work');
      const { exemplars, sum } = receiver.point('spanlight.operation.duration');
      assert.deepEqual(
        exemplars.map((each) => [each.traceId, each.spanId, each.asDouble]),
        [[traceId, spanId, sum]],
      );
      assert.ok(Math.abs(Number(exemplars[0].timeUnixNano) / 1e6 - Date.now()) < 60_000);
      const [log] = receiver.logs;
      assert.deepEqual(
        [log.body, log.severityNumber, log.spanId, log.attributes.n, log.attributes['exception.type']],
        ['failed', 17, spanId, 1, 'RangeError'],
      );
      assert.deepEqual(
        receiver.requests.map(({ headers }) => headers['x-team']),
        ['a b', 'a b', 'a b'],
      );
      if (protocol === 'grpc') return;
      assert.match(receiver.requests[0].headers['content-type'], new RegExp(protocol.slice(5)));
      assert.equal(receiver.requests[0].headers['content-encoding'] ?? 'none', compression);
    });
  }
}

test('a private certificate authority is trusted when named, and only then', needs('openssl'), async (t) => {
  const { paths, ...tls } = await makeCertificate(t);
  const receiver = await startReceiver(t, { tls });
  assert.match((await runApp(t, WORK, { ...receiver.env, SPANLIGHT_SHUTDOWN_TIMEOUT: '1s' })).stderr, /SELF_SIGNED/);
  assert.equal(receiver.spans.length, 0);
  await runApp(t, WORK, { ...receiver.env, OTEL_EXPORTER_OTLP_CERTIFICATE: paths.cert });
  assert.equal(receiver.spans.length, 1);
});

test('a per-signal endpoint is used as given, and its headers add to the general ones', async (t) => {
  const receiver = await startReceiver(t);
  await runApp(t, WORK, {
    OTEL_EXPORTER_OTLP_ENDPOINT: `${receiver.url}/base/`,
    OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `${receiver.url}/exact`,
    OTEL_EXPORTER_OTLP_HEADERS: 'a=1,b=1',
    OTEL_EXPORTER_OTLP_TRACES_HEADERS: 'B=2',
  });
  assert.deepEqual(receiver.requests.map(({ url, headers }) => `${url} ${headers.a}${headers.b}`).sort(), [
    '/base/v1/metrics 11',
    '/exact 12',
  ]);
});

test('a base endpoint that ends in /v1/traces gets one warning, and works', async (t) => {
  const receiver = await startReceiver(t);
  const { stderr } = await runApp(t, WORK, { OTEL_EXPORTER_OTLP_ENDPOINT: `${receiver.url}/v1/traces` });
  assert.match(stderr, new RegExp(`^spanlight: the endpoint ${receiver.url}/v1/traces ends in[^\n]*\n$`));
  assert.deepEqual(receiver.requests.map(({ url }) => url).sort(), ['/v1/metrics', '/v1/traces']);
});

for (const status of [401, 404]) {
  test(`a collector that answers ${status} gets one warning, without the credentials`, async (t) => {
    const receiver = await startReceiver(t, {
      intercept: (request, response) => response.writeHead(status).end(request.headers.authorization),
    });
    const endpoint = `${receiver.url.replace('//', '//user:hunter2@')}?key=hunter2`;
    const { stderr } = await runApp(t, WORK, {
      OTEL_EXPORTER_OTLP_ENDPOINT: endpoint,
      OTEL_EXPORTER_OTLP_HEADERS: 'authorization=hunter2',
    });
    assert.match(
      stderr,
      new RegExp(`^spanlight: could not export \\w+ to ${receiver.url}/v1/\\w+: HTTP ${status}[^\n]*\n$`),
    );
    assert.doesNotMatch(stderr, /hunter2/);
  });
}

const burst = (count) =>
  `${IMPORTS} for (let i = 0; i < ${count}; i++) span('item', () => {}); await telemetry.flush();`;
const SLOW_MACHINE = { SPANLIGHT_SHUTDOWN_TIMEOUT: '60s', SPANLIGHT_EXPORT_TIMEOUT: '60s' };

test('a burst of 20,000 spans in one tick loses none', async (t) => {
  const receiver = await startReceiver(t);
  await runApp(t, burst(20_000), { ...receiver.env, ...SLOW_MACHINE });
  assert.equal(new Set(receiver.spans.map(({ spanId }) => spanId)).size, 20_000);
  assert.equal(receiver.point('spanlight.telemetry.dropped'), undefined);
});

test('a full queue drops and counts the rest, and the metrics stay exact', async (t) => {
  const receiver = await startReceiver(t);
  await runApp(t, burst(1000), { ...receiver.env, OTEL_BSP_MAX_QUEUE_SIZE: '100' });
  assert.equal(receiver.spans.length, 100);
  assert.equal(receiver.point('spanlight.telemetry.dropped', { signal: 'traces', reason: 'queue_full' }).asDouble, 900);
  assert.equal(receiver.point('spanlight.operation.duration').count, 1000);
});

test('a 503 is retried, and a refusal or a partial success is counted', async (t) => {
  const answers = [[503], undefined, [400], [200, '{"partialSuccess":{"rejectedSpans":"1"}}']];
  const receiver = await startReceiver(t, {
    intercept(request, response) {
      const answer = request.url === '/v1/traces' && answers.shift();
      return answer && response.writeHead(answer[0]).end(answer[1]);
    },
  });
  const source = `${IMPORTS} for (const name of ['a', 'b', 'c']) { span(name, () => {}); await telemetry.flush(); }`;
  await runApp(t, source, { ...receiver.env, ...SLOW_MACHINE });
  assert.deepEqual(
    receiver.spans.map(({ name }) => name),
    ['a'],
  );
  for (const reason of ['export_failed', 'rejected'])
    assert.equal(receiver.point('spanlight.telemetry.dropped', { reason }).asDouble, 1);
});

test('delta temporality sends the change since the last export', async (t) => {
  const receiver = await startReceiver(t);
  const source = `${IMPORTS} counter('rows').add(5); span('a', () => {}); await telemetry.flush(); counter('rows').add(2); await telemetry.shutdown();`;
  await runApp(t, source, { ...receiver.env, OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: 'Delta' });
  const of = (name) => receiver.points.filter((point) => point.name === name);
  assert.deepEqual(
    of('rows').map((point) => [point.asDouble, point.aggregationTemporality]),
    [
      [5, 1],
      [2, 1],
    ],
  );
  assert.deepEqual(
    of('spanlight.operation.duration').map((point) => [point.count, point.exemplars.length]),
    [[1, 1]],
  );
});

test('the console exporter prints spans, and `none` keeps trace ids on log lines; neither sends anything', async (t) => {
  const receiver = await startReceiver(t);
  const [line, printed] = (await runApp(t, WORK, { ...receiver.env, SPANLIGHT_EXPORTER: 'console' })).lines();
  assert.deepEqual([printed.span, printed.trace_id], ['work', line.trace_id]);
  const silent = (await runApp(t, WORK, { ...receiver.env, SPANLIGHT_EXPORTER: 'none' })).lines();
  assert.deepEqual(
    silent.map(({ trace_id }) => trace_id.length),
    [32],
  );
  assert.deepEqual(receiver.requests, []);
});

test('OTEL_TRACES_EXPORTER=none leaves metrics on', async (t) => {
  const receiver = await startReceiver(t);
  await runApp(t, WORK, { ...receiver.env, OTEL_TRACES_EXPORTER: 'none' });
  assert.deepEqual(
    receiver.requests.map(({ url }) => url),
    ['/v1/metrics'],
  );
});
