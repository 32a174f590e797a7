import assert from 'node:assert/strict';
import { once } from 'node:events';
import { Agent, get } from 'node:http';
import { createServer } from 'node:net';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { runApp, startApp } from '../helpers/app.js';
import { eventually, freePort, listen } from '../helpers/net.js';
import { startReceiver } from '../helpers/receiver.js';

const TICKING = `import { span } from 'spanlight'; span('last', () => {});
  let isDrained = false;
  setInterval(() => isDrained && console.log('ran'), 5).unref();
  const { emit } = process;
  process.emit = function (...args) { isDrained ||= args[0] === 'beforeExit'; return emit.apply(this, args); };`;

/** Answers JSON with this status, long after the application's timer is due. */
const refuseSlowly = (status) => (request, response) =>
  request.headers['content-type'] === 'application/json' && setTimeout(() => response.writeHead(status).end(), 100);

const run = (t, source, receiver, env) =>
  runApp(t, source, { ...receiver.env, SPANLIGHT_SHUTDOWN_TIMEOUT: '20s', ...env });

test('an unreferenced timer does not keep a drained loop from changing to protobuf', async (t) => {
  const receiver = await startReceiver(t, { intercept: refuseSlowly(415) });
  const { stdout } = await run(t, TICKING, receiver);
  assert.deepEqual([stdout, receiver.spans.map(({ name }) => name)], ['', ['last']]);
});

test('nor from reporting a refusal', async (t) => {
  const receiver = await startReceiver(t, { intercept: refuseSlowly(401) });
  assert.match((await run(t, TICKING, receiver)).stderr, /401/);
});

test('nor from flushing a stock exporter', async (t) => {
  const receiver = await startReceiver(t);
  await run(t, TICKING, receiver, { SPANLIGHT_EXPORTER: 'otlp-stock' });
  assert.deepEqual(
    receiver.spans.map(({ name }) => name),
    ['last'],
  );
});

test('a top-level await that never settles still ends with code 13', async (t) => {
  const receiver = await startReceiver(t, { intercept: refuseSlowly(200) });
  assert.equal((await run(t, `${TICKING} await new Promise(() => {});`, receiver)).code, 13);
});

/** A receiver that holds its answers back until `disturb` has run, which is while the drained loop sends. */
function disturbingReceiver(t, disturb) {
  let disturbed;
  return startReceiver(t, {
    intercept(_request, response) {
      void (disturbed ??= disturb().then(() => sleep(200))).then(() => response.end('{}'));
      return true;
    },
  });
}

for (const [what, disturb] of Object.entries({
  data: (socket) => socket.write('late'),
  'its end': (socket) => socket.end(),
  'a reset': (socket) => socket.resetAndDestroy(),
})) {
  test(`an unreferenced socket that gets ${what} is not heard, and the send gets its answers`, async (t) => {
    const peer = createServer();
    const accepted = once(peer, 'connection');
    const { port } = new URL(await listen(t, peer));
    const receiver = await disturbingReceiver(t, async () => disturb((await accepted)[0]));
    const source = `
      import { connect } from 'node:net';
      import { span } from 'spanlight';
      const socket = connect(${port}, '127.0.0.1', () => span('last', () => socket.unref()));
      for (const event of ['data', 'end', 'error', 'close']) socket.on(event, () => console.log(event));
      await new Promise(() => {});`;
    const { stdout, stderr, code } = await run(t, source, receiver);
    assert.deepEqual({ stdout, code }, { stdout: '', code: 13 });
    assert.doesNotMatch(stderr, /spanlight: /);
  });
}

for (const connection of ['a new', 'an open']) {
  test(`a scrape on ${connection} connection does not cut the send short`, async (t) => {
    const port = await freePort();
    const agent = new Agent({ keepAlive: connection === 'an open' });
    t.after(() => agent.destroy());
    const scrape = () =>
      new Promise((resolve) =>
        get(`http://127.0.0.1:${port}/metrics`, { agent }, (response) => response.resume().on('end', resolve)).on(
          'error',
          resolve,
        ),
      );
    const receiver = await disturbingReceiver(t, async () => void scrape());
    const source = `
      import { span } from 'spanlight';
      const alive = setInterval(() => {}, 1000);
      process.once('SIGUSR2', () => span('last', () => clearInterval(alive)));
      console.log('ready');`;
    const app = startApp(t, source, {
      ...receiver.env,
      SPANLIGHT_SHUTDOWN_TIMEOUT: '20s',
      OTEL_METRICS_EXPORTER: 'otlp,prometheus',
      OTEL_EXPORTER_PROMETHEUS_HOST: '127.0.0.1',
      OTEL_EXPORTER_PROMETHEUS_PORT: port,
    });
    await eventually(async () => app.stdout === 'ready\n' && (await scrape()) === undefined);
    const { stderr, code } = await app.stop('SIGUSR2');
    assert.deepEqual({ stderr, code }, { stderr: '', code: 0 });
  });
}
