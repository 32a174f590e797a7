import assert from 'node:assert/strict';
import { connect } from 'node:net';
import { test } from 'node:test';
import { launch, runApp, startApp } from '../helpers/app.js';
import { eventually, freePort } from '../helpers/net.js';
import { startGrpcReceiver, startReceiver } from '../helpers/receiver.js';

const WORK = "import { span } from 'spanlight'; span('last', () => {});";
const WAITS = `${WORK} const timer = setInterval(() => {}, 1000); console.log('ready');`;
/** With these, nothing leaves before the end, and a wait for the export's own timeout would outlast the test. */
const PATIENT = { SPANLIGHT_BATCH_DELAY: '1h', SPANLIGHT_EXPORT_TIMEOUT: '1h', SPANLIGHT_SHUTDOWN_TIMEOUT: '20s' };

const ENDINGS = {
  'an empty event loop': ['', 0],
  'process.exit()': ['process.exit(3);', 3],
  'an uncaught error': ["setTimeout(() => { throw new Error('boom'); });", 1],
  'an unhandled rejection': ["Promise.reject(new Error('boom'));", 1],
};

for (const [ending, [source, code]] of Object.entries(ENDINGS)) {
  test(`the last spans and metrics arrive after ${ending}, and the exit code stays`, async (t) => {
    const receiver = await startReceiver(t);
    const run = await runApp(t, WORK + source, { ...receiver.env, ...PATIENT });
    assert.equal(run.code, code);
    assert.equal(receiver.spans.length, 1);
    assert.equal(receiver.point('spanlight.operation.duration').count, 1);
  });
}

test("a script's beforeExit listener runs once, and metrics of the OpenTelemetry API arrive", async (t) => {
  const receiver = await startReceiver(t);
  const source = `import { metrics } from '@opentelemetry/api';
    metrics.getMeter('app').createCounter('rows').add(5); process.on('beforeExit', () => console.log('once'));`;
  assert.equal((await runApp(t, source, receiver.env)).stdout, 'once\n');
  assert.equal(receiver.point('rows').asDouble, 5);
});

async function signalled(t, source, signal) {
  const receiver = await startReceiver(t);
  const run = startApp(t, source, { ...receiver.env, ...PATIENT });
  await eventually(() => run.stdout.includes('ready'));
  return { ...(await run.stop(signal)), names: receiver.spans.map(({ name }) => name) };
}

for (const sent of ['SIGTERM', 'SIGINT']) {
  test(`with no handler, ${sent} flushes and then kills`, async (t) => {
    const { signal, names } = await signalled(t, WAITS, sent);
    assert.deepEqual([signal, names], [sent, ['last']]);
  });
}

test("with a handler of the application's, the exit is left to it", async (t) => {
  const drain =
    "process.once('SIGTERM', () => setTimeout(() => span('drained', () => { clearInterval(timer); process.exitCode = 7; }), 300));";
  const { code, names } = await signalled(t, drain + WAITS, 'SIGTERM');
  assert.deepEqual([code, names], [7, ['last', 'drained']]);
});

test('signal-exit, which also defers to other listeners, still kills the process', async (t) => {
  const { signal, names } = await signalled(
    t,
    `import { onExit } from 'signal-exit'; onExit(() => {}); ${WAITS}`,
    'SIGTERM',
  );
  assert.deepEqual([signal, names], ['SIGTERM', ['last']]);
});

test('a handler that drains and then sends the signal again dies by it, with nothing lost', async (t) => {
  const drain = `process.prependOnceListener('SIGTERM', () => setTimeout(() => {
    span('drained', () => clearInterval(timer)); process.kill(process.pid, 'SIGTERM'); console.log('survived'); }, 300));`;
  const { signal, names, stdout } = await signalled(t, drain + WAITS, 'SIGTERM');
  assert.deepEqual([signal, names.sort(), stdout], ['SIGTERM', ['drained', 'last'], 'ready\n']);
});

/** A loopback listener that accepts nothing and whose backlog is full, so that connecting to it hangs. */
async function unreachable(t) {
  const source = `const server = require('net').createServer().listen({ port: 0, host: '127.0.0.1', backlog: 1 }, () => {
    require('fs').writeSync(1, JSON.stringify(server.address()) + '\\n'); Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 90000); process.exit(); })`;
  const url = await launch(t, process.execPath, ['-e', source]).url();
  const fillers = [1, 2, 3].map(() => connect(new URL(url).port, '127.0.0.1').on('error', () => {}));
  t.after(() => fillers.forEach((socket) => socket.destroy()));
  return { OTEL_EXPORTER_OTLP_ENDPOINT: url };
}

const COLLECTORS = {
  unreachable,
  'unreachable gRPC': async (t) => ({ ...(await unreachable(t)), OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc' }),
  dead: async () => ({ OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${await freePort()}` }),
  hanging: async (t) => (await startReceiver(t, { intercept: () => true })).env,
  overloaded: async (t) =>
    (await startReceiver(t, { intercept: (_, response) => response.writeHead(503, { 'retry-after': '900' }).end() }))
      .env,
  'hanging gRPC': async (t) => ({ ...(await COLLECTORS.hanging(t)), OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc' }),
  'unavailable gRPC': async (t) => (await startGrpcReceiver(t, { refuse: 14 })).env,
  // The resolver is replaced, so that no query leaves the machine.
  unresolvable: () => ({
    OTEL_EXPORTER_OTLP_ENDPOINT: 'http://collector.invalid',
    NODE_OPTIONS: '--require ./no-dns.cjs',
  }),
};
const NO_DNS = {
  'no-dns.cjs':
    "require('dns').lookup = (_, __, done) => setImmediate(done, Object.assign(new Error(), { code: 'ENOTFOUND' }));",
};

for (const [state, create] of Object.entries(COLLECTORS)) {
  const endings = {
    'shutdown()': 'await telemetry.shutdown();',
    ...(state !== 'unresolvable' && { 'its last line': '' }),
  };
  for (const [ending, source] of Object.entries(endings)) {
    test(`a script ends after ${ending} though the collector is ${state}`, { timeout: 60_000 }, async (t) => {
      const env = {
        ...(await create(t)),
        SPANLIGHT_PROCESSOR: 'simple',
        SPANLIGHT_EXPORT_TIMEOUT: '1h',
        SPANLIGHT_SHUTDOWN_TIMEOUT: '400ms',
      };
      const script = `import { telemetry } from 'spanlight/tracing'; ${WORK} await new Promise((done) => setTimeout(done, 200)); ${source}`;
      const { code, stderr } = await runApp(t, script, env, { files: NO_DNS });
      assert.equal(code, 0);
      assert.match(stderr, /^(spanlight: could not export .*\n)+$/);
    });
  }
}
