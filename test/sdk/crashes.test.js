import assert from 'node:assert/strict';
import { test } from 'node:test';
import { nodeOfVersion } from '../../scripts/runtimes.js';
import { launch, project, runApp, startApp } from '../helpers/app.js';
import { countsOf, exceptionOf } from '../helpers/entries.js';
import { eventually } from '../helpers/net.js';
import { startReceiver } from '../helpers/receiver.js';
import { REASON } from '../helpers/recorder.js';

const CUT = 'spanlight.cut_short';
const PRELUDE = `import { setTimeout as sleep } from 'node:timers/promises';
  import { logger, span } from 'spanlight';
  const never = () => new Promise(() => {});
  void span('bystander', () => (logger.debug('of another request'), sleep(Number(process.env.PAUSE ?? 60_000))));`;
const crashing = (how) => `${PRELUDE}
  void span('request', { orderId: 'o-1' }, async () => {
    span('done', () => logger.debug('held'));
    void span('culprit', { step: 2 }, ${how});
    await never();
  });`;
const WAYS = {
  'a throw in a timer': `() => (setTimeout(() => { throw new RangeError('boom'); }, 10), never())`,
  'a promise that nobody handles': `() => (void sleep(10).then(() => { throw new RangeError('boom'); }), never())`,
  'an operation that nobody awaits': `async () => { await sleep(10); throw new RangeError('boom'); }`,
};
const cutOf = ({ spans }) => Object.fromEntries(spans.map(({ name, attributes }) => [name, attributes[CUT]]));

for (const major of [20, 24]) {
  for (const [way, how] of Object.entries(WAYS)) {
    test(`${way} is logged and traced at 0% on Node ${major}, and the process ends as it would have`, async (t) => {
      const receiver = await startReceiver(t);
      const cwd = project(t, { 'app.js': crashing(how) });
      const env = {
        ...receiver.env,
        SPANLIGHT_SAMPLE_RATIO: '0',
        SPANLIGHT_KEEP_SLOWER_THAN: '1h',
        SPANLIGHT_LOGS_EXPORTER: 'otlp',
        SPANLIGHT_LOG_LEVEL_ON_FAILURE: 'debug',
      };
      const run = (more) =>
        launch(t, nodeOfVersion(major), ['--import', 'spanlight/tracing', 'app.js'], { cwd, env: { ...env, ...more } })
          .ended;
      const [app, plain] = await Promise.all([run(), run({ SPANLIGHT_ENABLED: 'false' })]);
      // Once anything has read an error's stack, V8 no longer knows which line of source to quote above it.
      const printed = ({ code, stderr }) => [code, stderr.replace(/^ +at .*\n|^[^]*?\^\n/gm, '')];
      assert.deepEqual(printed(app), printed(plain));

      const { traceId, attributes } = receiver.span('request');
      assert.deepEqual([attributes[CUT], receiver.spans.length], ['crash', 3]);
      assert.equal(attributes[REASON], 'crash');
      assert.equal(exceptionOf(receiver.span('culprit'))['exception.message'], 'boom');
      const [held, fatal, ...rest] = app.lines();
      assert.deepEqual([held.msg, fatal.level, fatal.err.message, rest], ['held', 'fatal', 'boom', []]);
      assert.deepEqual([fatal.trace_id, fatal.orderId, fatal.step], [traceId, 'o-1', 2]);
      assert.deepEqual(
        receiver.logs.map(({ severityText }) => severityText),
        ['DEBUG', 'FATAL'],
      );
    });
  }
}

test('an application that handles the error lives on, and its other requests are untouched', async (t) => {
  const receiver = await startReceiver(t);
  const how = `() => (setTimeout(() => { throw 'text'; }, 10), sleep(100))`;
  const source = `process.on('uncaughtException', () => {}); ${crashing(how).replace('await never()', 'await sleep(200)')}`;
  const app = await runApp(t, source, { ...receiver.env, PAUSE: 300, SPANLIGHT_LOG_LEVEL_ON_FAILURE: 'debug' });
  assert.deepEqual([app.code, app.stderr, ...app.lines().map(({ msg }) => msg)], [0, '', 'held', 'uncaught exception']);
  assert.deepEqual(
    receiver.spans.flatMap(({ name, failed }) => (failed ? name : [])),
    ['culprit'],
  );
  assert.deepEqual(Object.values(cutOf(receiver)), Array(4).fill(undefined));
});

test("spans that are open at process.exit() are sent and marked, other tracers' too", async (t) => {
  const source = `${PRELUDE} import { trace } from '@opentelemetry/api';
    span('done', () => {});
    trace.getTracer('other').startSpan('foreign');
    process.exit(3);`;
  for (const [setting, expected] of Object.entries({
    true: { done: undefined, foreign: 'exit', bystander: 'exit' },
    false: { done: undefined },
  })) {
    const receiver = await startReceiver(t);
    const app = await runApp(t, source, { ...receiver.env, SPANLIGHT_CAPTURE_CRASHES: setting });
    assert.deepEqual([app.code, app.stdout, cutOf(receiver)], [3, '', expected]);
  }
});

test('so are those at a fatal signal, and with keepErrors those that were not sampled', async (t) => {
  const receiver = await startReceiver(t);
  const env = { ...receiver.env, SPANLIGHT_SAMPLE_RATIO: '0', SPANLIGHT_KEEP_ERRORS: 'true' };
  const app = startApp(t, `${PRELUDE} console.log('ready');`, env);
  await eventually(() => app.stdout !== '');
  assert.equal((await app.stop()).signal, 'SIGTERM');
  assert.deepEqual([cutOf(receiver), receiver.spans[0].attributes[REASON]], [{ bystander: 'SIGTERM' }, 'cut_short']);
});

test('of spans that nobody ends, the newest 10,000 are remembered', async (t) => {
  const receiver = await startReceiver(t);
  const source = `import { trace } from '@opentelemetry/api';
    const spans = Array.from({ length: 10_005 }, (_, n) => trace.getTracer('other').startSpan('s' + n));
    spans[0].end();`;
  await runApp(t, source, { ...receiver.env, SPANLIGHT_SHUTDOWN_TIMEOUT: '30s' });
  assert.deepEqual(
    [receiver.spans.length, receiver.span('s4'), receiver.span('s5').attributes[CUT]],
    [10_001, undefined, 'exit'],
  );
});

const THROWING_LISTENER = `import { createServer, request } from 'node:http';
  const server = createServer((incoming) => incoming.resume().on('end', () => incoming.missing.field));
  server.listen(0, '127.0.0.1', () => request({ host: '127.0.0.1', port: server.address().port, path: '/x', method: 'POST' }).end('a'));`;

test("a request that crashes has its route and counts as failed, and Node quotes the application's line", async (t) => {
  const receiver = await startReceiver(t);
  const app = await runApp(t, THROWING_LISTENER, receiver.env);
  assert.match(app.stderr, /^.*:2\n.*incoming\.missing\.field/);
  const span = receiver.span('POST /x');
  assert.deepEqual([span.attributes[CUT], exceptionOf(span)['exception.type']], ['crash', 'TypeError']);
  assert.deepEqual(countsOf(receiver, 'http.server.request.duration', ['error.type']), { TypeError: 1 });
});

test('a handler that calls shutdown() sends the spans of the crash', async (t) => {
  const receiver = await startReceiver(t);
  const source = `import { start } from 'spanlight/sdk';
    const telemetry = start();
    process.on('uncaughtException', () => telemetry.shutdown().then(() => process.exit(4)));
    ${crashing(WAYS['a throw in a timer'])}`;
  const app = await runApp(t, source, receiver.env, { args: [] });
  assert.deepEqual(
    [app.code, cutOf(receiver)],
    [4, { done: undefined, culprit: 'crash', request: 'crash', bystander: 'crash' }],
  );
});
