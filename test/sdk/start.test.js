import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runApp } from '../helpers/app.js';
import { startReceiver } from '../helpers/receiver.js';

const IMPORTS = "import { start } from 'spanlight/sdk'; import { counter, instrument, logger, span } from 'spanlight';";

async function run(t, source, env) {
  const receiver = await startReceiver(t);
  return { receiver, ...(await runApp(t, IMPORTS + source, { ...receiver.env, ...env }, { args: [] })) };
}

test("the service is named by the application's package.json, and each process has its own instance id", async (t) => {
  const runs = await Promise.all([1, 2].map(() => run(t, "start(); span('a', () => {});")));
  const [first, second] = runs.map(({ receiver }) => receiver.spans[0].resource);
  assert.deepEqual([first['service.name'], first['service.version']], ['sample-app', '1.2.3']);
  assert.notEqual(first['service.instance.id'], second['service.instance.id']);
  assert.equal(first['process.command_args'], undefined);
});

test('code wins over SPANLIGHT_ variables, and those over OTEL_ ones', async (t) => {
  const { receiver, lines } = await run(
    t,
    "start({ serviceName: 'code', resourceAttributes: { team: 'code' } }); span('a', () => logger.info('x'));",
    {
      SPANLIGHT_SERVICE_NAME: 'own',
      SPANLIGHT_ENVIRONMENT: 'own',
      OTEL_SERVICE_NAME: 'standard',
      OTEL_RESOURCE_ATTRIBUTES: 'team=standard,deployment.environment.name=standard,service.version=9,zone=a%2Cb',
      OTEL_NODE_RESOURCE_DETECTORS: 'os',
    },
  );
  const { resource } = receiver.spans[0];
  const names = ['service.name', 'team', 'deployment.environment.name', 'service.version', 'zone', 'os.type'];
  assert.deepEqual(
    names.map((name) => resource[name]),
    ['code', 'code', 'own', '9', 'a,b', process.platform],
  );
  assert.equal(lines()[0].service, 'code');
});

test('OTEL_SDK_DISABLED sends nothing, and the application and its log context still work', async (t) => {
  const { receiver, lines, stderr } = await run(
    t,
    "const { config } = start(); span('a', { id: 1 }, () => logger.info({ on: config.enabled }));",
    { OTEL_SDK_DISABLED: 'TRUE' },
  );
  assert.deepEqual([receiver.requests, stderr, lines()[0].id, lines()[0].on], [[], '', 1, false]);
});

test('a bad OTEL_ variable warns and takes the default; a bad SPANLIGHT_ one throws', async (t) => {
  const lenient = await run(t, "start(); span('a', () => {});", { OTEL_TRACES_SAMPLER_ARG: 'half' });
  assert.match(lenient.stderr, /OTEL_TRACES_SAMPLER_ARG is ignored: it must be a number from 0 to 1, not "half"/);
  assert.equal(lenient.receiver.spans.length, 1);
  const strict = await run(t, 'start();', { SPANLIGHT_SAMPLE_RATIO: '10' });
  assert.match(
    strict.stderr,
    /ConfigError: start\(\): option sampleRatio \(from SPANLIGHT_SAMPLE_RATIO\) must be a number from 0 to 1/,
  );
});

test('what was made before start-up records after it, and again after a restart', async (t) => {
  const { receiver, stderr } = await run(
    t,
    `
    import { createServer, get } from 'node:http';
    const hits = counter('hits'), work = instrument(function work() { hits.add(1); });
    const server = createServer((_, response) => response.end(work())).listen(0, '127.0.0.1');
    await new Promise((done) => server.on('listening', done));
    const url = 'http://127.0.0.1:' + server.address().port;
    for (const serviceName of ['first', 'second']) {
      const telemetry = start({ serviceName });
      if (start() !== telemetry) throw new Error('started twice');
      await (await fetch(url)).text();
      await new Promise((done) => get(url, (response) => response.resume().on('close', done)));
      await Promise.all([telemetry.shutdown(), telemetry.shutdown()]);
    }
    server.close().closeAllConnections();`,
  );
  assert.equal(stderr, '');
  for (const service of ['first', 'second']) {
    const names = receiver.spans.filter((span) => span.service === service).map(({ name }) => name);
    assert.deepEqual(names.sort(), ['GET', 'GET', 'GET /', 'GET /', 'work', 'work']);
    const points = receiver.points.filter((point) => point.service === service);
    assert.equal(points.find(({ name }) => name === 'hits').asDouble, 2);
    assert.ok(points.some(({ name }) => name === 'v8js.memory.heap.used'));
  }
});

test('RED metrics are exact at any sample ratio, and traces are kept or dropped whole', async (t) => {
  const { receiver } = await run(
    t,
    `start({ sampleRatio: 0.25 });
    for (let i = 0; i < 2000; i++) span('outer', () => span('inner', () => {}));`,
  );
  const [outer, inner] = ['outer', 'inner'].map((name) => receiver.spans.filter((span) => span.name === name));
  assert.ok(outer.length > 350 && outer.length < 650, `${outer.length} sampled`);
  assert.deepEqual(inner.map((span) => span.parentSpanId).sort(), outer.map((span) => span.spanId).sort());
  const point = receiver.point('spanlight.operation.duration', { 'operation.name': 'inner' });
  assert.equal(point.count, 2000);
  for (const { spanId } of point.exemplars) assert.ok(inner.some((span) => span.spanId === spanId));
});

test('an unsampled trace still has an id for its logs and for the next service', async (t) => {
  const { receiver, lines } = await run(
    t,
    `import { context, propagation } from '@opentelemetry/api';
    start({ sampler: 'always_off' });
    span('a', () => { const carrier = {}; propagation.inject(context.active(), carrier); logger.info(carrier); });`,
  );
  const [{ traceparent, trace_id, span_id }] = lines();
  assert.equal(traceparent, `00-${trace_id}-${span_id}-00`);
  assert.deepEqual(receiver.spans, []);
});

test('a custom sampler and span processor are used, and their throws do not reach the application', async (t) => {
  const { stdout, stderr, code } = await run(
    t,
    `
    const done = async () => {};
    start({
      sampler: { shouldSample: (_context, _id, name) => ({ decision: name === 'keep' ? 2 : 0 }) },
      spanProcessors: [{ onStart() {}, onEnd(span) { console.log(span.name); throw new Error('mine'); }, forceFlush: done, shutdown: done }],
    });
    console.log(span('drop', () => span('keep', () => 'result')));`,
  );
  assert.deepEqual([stdout, code], ['keep\nresult\n', 0]);
  assert.match(stderr, /a sampler or span processor threw: mine/);
});
