// What the export pipeline must do on both release lines of OpenTelemetry's SDK. Each case is a program and its checks.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { succeed } from './app.js';
import { startReceiver } from './receiver.js';
import { decodeStrictly } from './strict-decoder.js';

const PRELUDE = `
  import * as api from '@opentelemetry/api';
  import * as sdkLogs from '@opentelemetry/sdk-logs';
  import * as sdkMetrics from '@opentelemetry/sdk-metrics';
  import * as sdkTrace from '@opentelemetry/sdk-trace';
  import { counter, gauge, histogram, instrument, logger, span } from 'spanlight';
  import { metricsHandler, start } from 'spanlight/sdk';
  const logsApi = api.logs ?? (await import('@opentelemetry/api-logs')).logs;
  const show = (value) => console.log(JSON.stringify({ shown: value }));
  const idle = { onStart() {}, onEnd() {}, async forceFlush() {}, async shutdown() {} };
  const scrape = () => new Promise((end) => metricsHandler({ headers: { accept: 'application/openmetrics-text' } }, { writeHead: () => ({ end }) }));`;

const DELTA = { OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: 'delta' };
const JWT = 'eyJhbGciOiJIUzI1NiJ9.aHVudGVyMg.hunter2';
const pointsOf = ({ points }, name) => points.filter((point) => point.name === name);

const ODD_VALUES = `
  const odd = { nan: NaN, infinite: -Infinity, huge: 1e23, half: 'a\\ud800', list: [1, NaN] };
  instrument(function list(page) { logger.info('listed'); })(Number('abc'));
  api.trace.getTracer('library').startSpan('\\ud800', { attributes: odd }).addEvent('event', odd).end();
  logsApi.getLogger('library').emit({ body: odd, attributes: odd });
  counter('views').add(1, odd);
  api.metrics.getMeter('library').createGauge('level').record(Infinity, odd);`;

function checkStrictly({ requests }, t) {
  const encodingOf = (headers) => (headers['content-type'] === 'application/json' ? 'json' : 'protobuf');
  const decoded = decodeStrictly(
    t,
    requests.map(({ url, headers, body }) => [url.slice('/v1/'.length), encodingOf(headers), body]),
  );
  assert.deepEqual([...new Set(decoded.flatMap(Object.keys))].sort(), [
    'resourceLogs',
    'resourceMetrics',
    'resourceSpans',
  ]);
}

export const PIPELINE_CASES = {
  ...Object.fromEntries(
    ["protocol: 'http/json'", "protocol: 'http/protobuf'", "exporter: 'otlp-stock'"].map((option) => [
      `NaN, huge numbers and broken text pass a strict decoder under ${option}`,
      { source: `start({ ${option}, logsExporter: 'otlp' }); ${ODD_VALUES}`, check: checkStrictly },
    ]),
  ),

  "otlp-stock sends through OpenTelemetry's exporters, with the options of start()": {
    source: `start({ exporter: 'otlp-stock', compression: 'gzip', headers: async () => ({ 'x-team': 'a' }) });
      span('work', () => counter('rows').add(2));`,
    check(run) {
      assert.deepEqual([run.spans.map(({ name }) => name), run.point('rows').asDouble], [['work'], 2]);
      for (const { headers } of run.requests) {
        assert.match(headers['user-agent'], /OTel-OTLP-Exporter-JavaScript/);
        assert.deepEqual([headers['x-team'], headers['content-encoding']], ['a', 'gzip']);
      }
    },
  },

  'a traceExporter gets clean spans in place of the default exporter, when the loop drains too': {
    source: `const traceExporter = {
        export: (spans, done) => (show(spans.map(({ name, attributes, events, status }) => [name, attributes, events.length, status.code])), done({ code: 0 })),
        shutdown: async () => {},
      };
      start({ traceExporter });
      span('work', (each) => each.setAttribute('password', 'hunter2').addEvent('seen').setStatus({ code: 2 }));`,
    check(run) {
      assert.deepEqual([run.shown, run.spans], [[[['work', { password: '[REDACTED]' }, 1, 2]]], []]);
      assert.equal(run.point('spanlight.operation.duration').count, 1);
    },
  },

  'a traceExporter that fails is counted, and one that process.exit() cuts off is named': {
    source: `const telemetry = start({ traceExporter: { export() { throw new Error('mine'); }, shutdown: async () => {} } });
      span('first', () => {}); await telemetry.flush(); span('second', () => {}); process.exit();`,
    stderr: /^spanlight: the exporter of traces failed: mine\nspanlight: the process is exiting with 1 unsent[^\n]*\n$/,
    check: (run) => assert.equal(run.point('spanlight.telemetry.dropped').asDouble, 1),
  },

  ...Object.fromEntries(
    ['http/json', 'http/protobuf'].map((protocol) => [
      `a processor that scrubs in onEnd runs before ${protocol} is written, even after one that throws`,
      {
        source: `start({ protocol: '${protocol}', spanProcessors: [
            { ...idle, onEnd() { throw new Error('mine'); } }, { ...idle, onEnd: (each) => delete each.attributes.email }] });
          span('work', { email: 'ada', n: 1 }, () => {}); api.trace.getTracer('library').startSpan('theirs').end();`,
        stderr: /^spanlight: a sampler or span processor threw: mine\n$/,
        check: (run) =>
          assert.deepEqual(
            run.spans.map(({ attributes }) => attributes),
            [{ n: 1 }, {}],
          ),
      },
    ]),
  ),

  'what other code reads from a span is true': {
    source: `start();
      span('work', { n: 1 }, (each) => {
        each.addEvent('seen').addLink({ context: each.spanContext() }).setStatus({ code: 2, message: 'why' }).setAttribute('m', 2);
        show([each.attributes, each.events.map(({ name }) => name), each.links.length, each.status, each.ended]);
      });`,
    check: (run) => assert.deepEqual(run.shown, [[{ n: 1, m: 2 }, ['seen'], 1, { code: 2, message: 'why' }, false]]),
  },

  'idGenerator, spanLimits, textMapPropagator and contextManager are used': {
    source: `const { AsyncLocalStorageContextManager } = await import('@opentelemetry/context-async-hooks');
      const contextManager = new AsyncLocalStorageContextManager();
      start({
        contextManager,
        idGenerator: { generateTraceId: () => 'a'.repeat(32), generateSpanId: () => 'b'.repeat(16) },
        spanLimits: { attributeValueLengthLimit: 3 },
        textMapPropagator: { inject: (_, carrier) => (carrier.mine = 'yes'), extract: (context) => context, fields: () => ['mine'] },
        instrumentations: [[]],
      });
      span('work', { text: 'abcdef' }, (each) => {
        const carrier = {};
        api.propagation.inject(api.context.active(), carrier);
        show([carrier, api.trace.getSpan(contextManager.active()) === each]);
      });`,
    check({ spans: [{ traceId, spanId, attributes }], shown }) {
      assert.deepEqual([traceId, spanId, attributes], ['a'.repeat(32), 'b'.repeat(16), { text: 'abc' }]);
      assert.deepEqual(shown, [[{ mine: 'yes' }, true]]);
    },
  },

  "views change spanlight's own metrics, and the others keep their exemplars": {
    source: `const { AggregationType, createDenyListAttributesProcessor } = sdkMetrics;
      counter('early').add(4);
      const telemetry = start({ views: [
        { instrumentName: 'spanlight.operation.duration', name: 'work.time', aggregation: { type: AggregationType.EXPLICIT_BUCKET_HISTOGRAM, options: { boundaries: [60] } } },
        { instrumentName: 'e*', meterName: 'spanlight', attributesProcessors: [createDenyListAttributesProcessor(['user'])] },
        { instrumentName: 'size', aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM } },
        { instrumentName: 'process.*', aggregation: { type: AggregationType.DROP } },
      ] });
      span('work', () => { for (const name of ['size', 'plain']) histogram(name).record(3); });
      for (const user of ['a', 'b']) counter('early').add(1, { user });
      await telemetry.shutdown();`,
    check(run) {
      assert.deepEqual([run.point('work.time').explicitBounds, run.point('work.time').bucketCounts], [[60], [1, 0]]);
      assert.deepEqual(
        pointsOf(run, 'early').map(({ asDouble, attributes }) => [asDouble, attributes]),
        [[6, {}]],
      );
      assert.deepEqual([run.point('size').positive.bucketCounts, run.point('plain').exemplars.length], [[1], 1]);
      assert.deepEqual(
        run.points.filter(({ name }) => /^process\.|operation\.duration|collection$/.test(name)),
        [],
      );
    },
  },

  "metricReaders read spanlight's own metrics, in place of the default push": {
    source: `gauge('early').record(7);
      const exporter = new sdkMetrics.InMemoryMetricExporter(sdkMetrics.AggregationTemporality.CUMULATIVE);
      const telemetry = start({ metricReaders: [new sdkMetrics.PeriodicExportingMetricReader({ exporter })] });
      span('work', () => {});
      await telemetry.flush(); await telemetry.flush();
      const all = exporter.getMetrics().at(-1).scopeMetrics.flatMap(({ metrics }) => metrics);
      const valueOf = (name) => all.find(({ descriptor }) => descriptor.name === name).dataPoints[0].value;
      show([valueOf('early'), valueOf('spanlight.operation.duration').count, valueOf('process.memory.usage') / process.memoryUsage.rss() < 1.5]);
      show((await scrape()).match(/^spanlight_operation_duration_seconds_count.*/gm));`,
    check(run) {
      assert.deepEqual(run.shown, [
        [7, 1, true],
        ['spanlight_operation_duration_seconds_count{operation_name="work"} 1'],
      ]);
      assert.deepEqual(run.points, []);
    },
  },

  'logRecordProcessors get clean records of every logger, and can change what is exported': {
    source: `const onEmit = (record) => { show([record.body, record.attributes.token, Boolean(record.spanContext)]); record.setAttribute('added', 'Bearer hunter2'); };
      start({ logsExporter: 'otlp', logRecordProcessors: [{ ...idle, onEmit }] });
      span('work', () => logger.info('ours'));
      logsApi.getLogger('library').emit({ body: 'got ${JWT}', attributes: { token: 'hunter2' } });`,
    check(run) {
      assert.deepEqual(run.shown, [
        ['ours', null, true],
        ['got [REDACTED]', '[REDACTED]', false],
      ]);
      assert.deepEqual(
        run.logs.map(({ attributes }) => attributes.added),
        ['Bearer [REDACTED]', 'Bearer [REDACTED]'],
      );
    },
  },

  "secrets and masked values leave no part of another library's span or record": {
    source: `start({ logsExporter: 'otlp', mask: ['email', /ACCT-\\d+/], allowNames: ['tokenBudget'] });
      const attributes = { 'db.password': 'hunter2', note: '${JWT}', list: ['Bearer hunter2'], 'url.query': 'a=1&code=hunter2', to: 'hunter2@example.com', tokenBudget: 'high', 'gen_ai.usage.input_tokens': 3 };
      const theirs = api.trace.getTracer('library').startSpan('GET /?token=hunter2', { attributes });
      theirs.addEvent('ACCT-2', attributes).addLink({ context: theirs.spanContext(), attributes }).setStatus({ code: 2, message: 'amqp://u:hunter2@h' });
      theirs.recordException(new Error('-----BEGIN PRIVATE KEY-----\\nhunter2'));
      theirs.end();
      logsApi.getLogger('library').emit({ body: { nested: { secret: 'hunter2' } }, attributes });
      logger.info({ account: 'ACCT-2' }, 'for hunter2@example.com');`,
    check(run) {
      assert.doesNotMatch(run.stdout + run.requests.map(({ body }) => body).join(), /hunter2|ACCT-/);
      for (const { attributes } of [run.spans[0], run.logs[0]])
        assert.deepEqual([attributes.tokenBudget, attributes['gen_ai.usage.input_tokens']], ['high', 3]);
    },
  },

  'a later start() adds its masks to those that apply': {
    source: `start({ logsExporter: 'otlp', mask: ['email'] });
      start({ mask: [/ACCT-\\d+/] });
      start({ mask: [] });
      logger.info('ACCT-2 of hunter2@example.com');
      api.trace.getTracer('library').startSpan('ACCT-2 of hunter2@example.com').end();`,
    check(run) {
      assert.doesNotMatch(run.stdout + run.requests.map(({ body }) => body).join(), /hunter2|ACCT-/);
      assert.equal(run.spans[0].name, '[REDACTED] of [REDACTED]');
    },
  },

  'deltas leave idle series out, keep min and max, and tell series apart by their whole identity': {
    env: DELTA,
    source: `const telemetry = start();
      const [one, two] = ['1', '2'].map((version) => api.metrics.getMeter('library', version).createCounter('calls'));
      const theirs = api.metrics.getMeter('library').createHistogram('theirs');
      counter('idle').add(1);
      for (const value of [5, 2, 9]) {
        one.add(10); two.add(100); theirs.record(value); histogram('ours').record(value);
        show((await scrape()).match(/^calls_total.*"1".* (\\d+)$/m)[1]);
        await telemetry.flush();
      }`,
    check(run) {
      for (const name of ['ours', 'theirs'])
        assert.deepEqual(
          pointsOf(run, name).map(({ count, min, max }) => [count, min, max]),
          [
            [1, 5, 5],
            [1, 2, 2],
            [1, 9, 9],
          ],
        );
      assert.deepEqual(
        pointsOf(run, 'calls')
          .map(({ asDouble }) => asDouble)
          .sort(),
        [10, 10, 10, 100, 100, 100],
      );
      assert.deepEqual([pointsOf(run, 'idle').length, run.shown], [1, ['10', '20', '30']]);
      const [first, second] = pointsOf(run, 'ours');
      assert.equal(second.startTimeUnixNano, first.timeUnixNano);
    },
  },

  'the deltas of exponential histograms that were refused go with the next push': {
    env: { ...DELTA, OTEL_EXPORTER_OTLP_METRICS_DEFAULT_HISTOGRAM_AGGREGATION: 'base2_exponential_bucket_histogram' },
    refusals: 1,
    source: `const telemetry = start();
      for (const value of [3, 3000]) { histogram('size').record(value); await telemetry.flush(); }`,
    stderr: /HTTP 403/,
    check(run) {
      const [{ count, sum, min, max, scale, positive }] = pointsOf(run, 'size');
      assert.deepEqual([count, sum, min, max], [2, 3003, 3, 3000]);
      const indexes = positive.bucketCounts.flatMap((inBucket, at) => Array(inBucket).fill(positive.offset + at));
      assert.deepEqual(
        indexes,
        [3, 3000].map((value) => Math.ceil(Math.log2(value) * 2 ** scale) - 1),
      );
      assert.ok(positive.bucketCounts.length <= 160);
    },
  },

  'the Prometheus text repeats no series and no TYPE, and an exemplar keeps its time': {
    source: `start({ exporter: 'none' });
      for (const version of ['1', '2']) api.metrics.getMeter('library', version).createCounter('calls').add(1);
      const meter = api.metrics.getMeter('library'), mixed = meter.createCounter('mixed');
      for (const attributes of [{ 'a.b': 1 }, { a_b: '1' }, { a_b: 1, empty: '' }]) mixed.add(1, attributes);
      counter('jobs.total').add(3); gauge('jobs').record(1);
      span('work', () => {});
      const first = await scrape();
      const { now } = Date;
      Date.now = () => now() + 5000;
      show([first, await scrape()]);`,
    stderr: /^spanlight: jobs is left out of the Prometheus text[^\n]*\n$/,
    check({ shown: [[first, second]] }) {
      const names = first
        .split('\n')
        .map((line) => /^(# TYPE \S+|\w+(\{.*?\})?) /.exec(line)?.[1])
        .filter(Boolean);
      assert.deepEqual(names, [...new Set(names)]);
      assert.match(first, /^mixed_total\{a_b="1",otel_scope_name="library"\} 3$/m);
      assert.equal(first.match(/^calls_total/gm).length, 2);
      assert.equal(/ # \{.*/.exec(second)[0], / # \{.*/.exec(first)[0]);
    },
  },

  'standard variables limit log records, turn exemplars off, and list exporters': {
    env: {
      OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT: '20',
      OTEL_LOGRECORD_ATTRIBUTE_VALUE_LENGTH_LIMIT: '4',
      OTEL_LOGRECORD_ATTRIBUTE_COUNT_LIMIT: '2',
      OTEL_EVENT_ATTRIBUTE_COUNT_LIMIT: '1',
      OTEL_METRICS_EXEMPLAR_FILTER: 'always_off',
      OTEL_LOGS_EXPORTER: 'otlp,console',
      OTEL_TRACES_EXPORTER: 'zipkin,otlp',
      OTEL_EXPORTER_OTLP_HEADERS: 'api-key=abc,tenantidentifier=',
      OTEL_RESOURCE_ATTRIBUTES: 'a%2Cb=1',
      OTEL_CONFIG_FILE: 'otel.yaml',
    },
    source: `start();
      span('work', (each) => { each.addEvent('seen', { a: 1, b: 2 }); logger.info({ text: 'abcdef', more: 1 }, 'ours'); });
      logsApi.getLogger('library').emit({ body: 'theirs' });`,
    stderr:
      /^spanlight: OTEL_TRACES_EXPORTER is ignored[^\n]*"zipkin"\.\nspanlight: OTEL_CONFIG_FILE is ignored: it is not supported[^\n]*\n$/,
    check(run) {
      assert.deepEqual(
        [run.logs[0].attributes, run.logs[0].droppedAttributesCount],
        [{ logger: 'app', text: 'abcd' }, 1],
      );
      assert.deepEqual([run.spans[0].events[0].attributes, run.spans[0].resource['a,b']], [{ a: 1 }, '1']);
      assert.deepEqual(run.point('spanlight.operation.duration').exemplars, []);
      assert.deepEqual(
        run.lines().map(({ msg, body }) => msg ?? body),
        ['ours', 'theirs'],
      );
      assert.deepEqual([run.requests[0].headers['api-key'], run.requests[0].headers.tenantidentifier], ['abc', '']);
    },
  },
};

/** Runs one case with this Node, in a project that has spanlight installed. */
export async function verifyPipelineCase(t, { source, check, env, stderr = /^$/, refusals = 0 }, node, cwd) {
  let left = refusals;
  const receiver = await startReceiver(t, { intercept: (_, response) => left-- > 0 && response.writeHead(403).end() });
  writeFileSync(join(cwd, 'case.mjs'), PRELUDE + source);
  const run = await succeed(t, node, ['case.mjs'], {
    cwd,
    env: { ...receiver.env, SPANLIGHT_SHUTDOWN_TIMEOUT: '30s', ...env },
  });
  assert.match(run.stderr, stderr);
  check({ ...receiver, ...run, shown: run.lines().flatMap((line) => ('shown' in line ? [line.shown] : [])) }, t);
}
