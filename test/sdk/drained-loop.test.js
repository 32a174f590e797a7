import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runApp } from '../helpers/app.js';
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
