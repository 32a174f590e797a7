import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { test } from 'node:test';
import { project, spanlight } from '../helpers/app.js';
import { eventually, listen } from '../helpers/net.js';
import { startReceiver } from '../helpers/receiver.js';
import { startDev } from '../helpers/viewer.js';

const node = (source) => ['--', process.execPath, '-e', source];

test('the command gets its arguments untouched, and its exit code is passed on', async (t) => {
  const source = 'console.log(process.argv.slice(1).join("|")); process.exit(7)';
  const run = await (await startDev(t, [...node(source), '--', '--help', '$HOME; x'])).ended;
  assert.deepEqual([run.code, run.stdout], [7, '--help|$HOME; x\n']);
});

for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) {
  test(`${signal} reaches the command, and ends both as it ends that`, async (t) => {
    for (const [handler, ending] of [
      [`process.on('${signal}', () => process.exit(5));`, [5, null]],
      ['', [null, signal]],
    ]) {
      const dev = await startDev(t, ['--keep', ...node(`${handler} console.log('up'); setTimeout(() => {}, 60_000)`)]);
      await eventually(() => dev.stdout === 'up\n');
      const run = await dev.stop(signal);
      assert.deepEqual([run.code, run.signal], ending);
    }
  });
}

test('under npm and tsx, the application alone reports, and only to the page', async (t) => {
  const elsewhere = await startReceiver(t);
  const cwd = project(t, {
    'package.json':
      '{"name":"sample-app","type":"module","scripts":{"go":"node node_modules/tsx/dist/cli.mjs app.ts"}}',
    'app.ts': `import { logger, span } from 'spanlight';
      span('work', () => logger.info({ sent: process.env.OTEL_EXPORTER_OTLP_HEADERS ?? 'none' }, 'worked'));`,
  });
  const env = {
    OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: elsewhere.url,
    OTEL_EXPORTER_OTLP_HEADERS: 'key=secret',
    SPANLIGHT_ENDPOINT: elsewhere.url,
    SPANLIGHT_METRICS_EXPORTER: 'none',
    npm_config_update_notifier: 'false',
    // With nothing cached, tsx starts a thread for esbuild.
    TSX_DISABLE_CACHE: '1',
    // Each process or thread that starts the SDK would say that this is ignored.
    OTEL_TRACES_SAMPLER: 'unknown',
  };
  const dev = await startDev(t, ['--keep', '--', 'npm', 'run', '--silent', 'go'], { cwd, env });
  await eventually(() => dev.stderr.includes('the command has ended'));
  assert.deepEqual(await dev.api('status'), { services: ['sample-app'], spans: 1, lines: 1 });
  assert.equal((await dev.api('overview')).operations[0].name, 'work');
  assert.deepEqual([elsewhere.requests, dev.lines()[0].sent, dev.stderr.match(/is ignored/g).length], [[], 'none', 1]);
  assert.equal((await dev.stop()).code, 0);
});

test('a port in use, a missing command and a bad option each get a clear message', async (t) => {
  const { port } = new URL(await listen(t, createServer()));
  for (const [args, code, message] of [
    [['--port', port, ...node('console.log(1)')], 1, new RegExp(`port ${port} is in use.*--port`)],
    [['--port', '0', '--keep', '--', 'no-such-command'], 127, /cannot run "no-such-command"/],
    [['--port', '0', '--', `${process.execPath}/x`], 126, /^spanlight: cannot run.*ENOTDIR/m],
    [['--port', '70000'], 2, /--port must be a whole number/],
    [['--port', '0', '--slo', 'absent.yaml'], 1, /absent\.yaml.*cannot be read/],
  ]) {
    const run = await spanlight(t, ['dev', ...args]);
    assert.deepEqual([run.code, run.stdout], [code, '']);
    assert.match(run.stderr, message);
  }
});
