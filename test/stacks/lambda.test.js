// No AWS service is involved: lambda/runtime.cjs stands in for the runtime.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { scratch } from '../helpers/app.js';
import { startReceiver } from '../helpers/receiver.js';
import { installStack, setupIn } from '../helpers/stack.js';

const PRELOAD = { NODE_OPTIONS: '--import spanlight/tracing' };
const answersOf = (run) => run.lines().flatMap(({ answer }) => answer ?? []);

for (const major of [20, 24]) {
  test(`AWS Lambda on Node ${major}`, async (t) => {
    const stack = await installStack(t, 'lambda', { major });
    const invoke = (t, handler, env, cwd = stack.cwd) =>
      stack.observe(t, ['node', join(stack.cwd, 'runtime.cjs')], {
        cwd,
        env: {
          LAMBDA_TASK_ROOT: cwd,
          _HANDLER: handler,
          SPANLIGHT_LOGS_EXPORTER: 'otlp',
          SPANLIGHT_BATCH_DELAY: '1h',
          SPANLIGHT_SHUTDOWN_TIMEOUT: '30s',
          ...env,
        },
      });

    function verify(run, answer = 'ok') {
      assert.deepEqual([run.signal, answersOf(run)], ['SIGKILL', [answer]], run.stderr);
      assert.equal(run.span('work').parentSpanId, run.span('orders').spanId);
      assert.equal(run.logs[0].body, 'handled');
      assert.equal(run.point('spanlight.operation.duration').count, 1);
    }

    for (const handler of ['promised', 'synchronous', 'called', 'legacy', 'failing', 'nested.handler']) {
      await t.test(`all three signals leave before the handler ${handler} answers`, async (t) => {
        const run = await invoke(t, `handlers.${handler}`, PRELOAD);
        verify(run, handler === 'failing' ? 'threw ok' : 'ok');
        assert.equal(run.stderr, '');
      });
    }

    await t.test('an ES module is wrapped when spanlight is preloaded, and otherwise gets a warning', async (t) => {
      verify(await invoke(t, 'module.handler', PRELOAD));
      const { warnings } = await invoke(t, 'module.handler');
      assert.match(warnings.join('\n'), /^spanlight: telemetry is not flushed.*NODE_OPTIONS.*$/);
    });

    await t.test('a CommonJS bundle needs no preload and no node_modules', async (t) => {
      const cwd = scratch(t);
      await stack.succeed(t, [
        'esbuild',
        'module.mjs',
        '--bundle',
        '--platform=node',
        `--outfile=${join(cwd, 'index.js')}`,
      ]);
      verify(await invoke(t, 'index.handler', {}, cwd));
    });

    await t.test('a handler that never answers is flushed when the event loop drains', async (t) => {
      const run = await invoke(t, 'handlers.silent', PRELOAD);
      assert.deepEqual([answersOf(run), run.spans[0].name], [['drained'], 'work']);
    });

    await t.test('an event that is null reaches the handler', async (t) => {
      const run = await invoke(t, 'handlers.promised', { ...PRELOAD, EVENTS: '[null]' });
      assert.deepEqual([answersOf(run), run.spans.length], [['ok'], 1]);
    });

    await t.test('a collector that hangs costs no more than the time left', { timeout: 60_000 }, async (t) => {
      const { env } = await startReceiver(t, { intercept: () => true });
      const patient = { SPANLIGHT_SHUTDOWN_TIMEOUT: '1h', SPANLIGHT_EXPORT_TIMEOUT: '1h' };
      const run = await invoke(t, 'handlers.promised', {
        ...PRELOAD,
        ...env,
        ...patient,
        TIME_LEFT: '500',
        EVENTS: '[{},{}]',
      });
      assert.deepEqual(answersOf(run), ['ok', 'ok']);
    });

    await t.test('is recognised by the doctor', async (t) => {
      assert.ok(setupIn(await stack.doctor(t, { env: { LAMBDA_TASK_ROOT: stack.cwd } }), 'AWS Lambda'));
    });
  });
}
