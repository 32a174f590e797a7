// The SDK under fake timers, on a starved CPU, and in threads. test/stacks has the cases that need another tool.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { runApp, startApp } from '../helpers/app.js';
import { eventually } from '../helpers/net.js';
import { startReceiver } from '../helpers/receiver.js';

const WORK = "import { logger, span } from 'spanlight'; span('last', () => logger.info('done'));";
const LATE = { SPANLIGHT_BATCH_DELAY: '1h', SPANLIGHT_LOGS_EXPORTER: 'otlp' };

function assertAllSignals(receiver) {
  assert.deepEqual([receiver.spans.length, receiver.logs.length], [1, 1]);
  assert.equal(receiver.point('spanlight.operation.duration').count, 1);
}

test('batches, retries, metrics and flush() go on under fake timers that were there before spanlight', async (t) => {
  let requests = 0;
  const receiver = await startReceiver(t, {
    intercept: (_, response) => ++requests <= 2 && response.writeHead(503).end(),
  });
  const source = `import { mock } from 'node:test'; import { once } from 'node:events'; import { createServer } from 'node:net';
    mock.timers.enable({ apis: ['setTimeout', 'setInterval', 'setImmediate'] });
    const { telemetry } = await import('spanlight/tracing');
    const { span } = await import('spanlight');
    span('by itself', () => {});
    const server = createServer().listen(0, '127.0.0.1');
    await once(process, 'SIGUSR2');
    span('flushed', () => {});
    await telemetry.flush();
    process.kill(process.pid, 'SIGKILL');`;
  const env = { SPANLIGHT_BATCH_DELAY: '50ms', SPANLIGHT_METRICS_INTERVAL: '50ms', SPANLIGHT_SHUTDOWN_TIMEOUT: '30s' };
  const app = startApp(t, source, { ...receiver.env, ...env }, { args: [] });
  await eventually(() => receiver.span('by itself') && receiver.point('spanlight.operation.duration'));
  assert.equal((await app.stop('SIGUSR2')).signal, 'SIGKILL');
  assert.ok(receiver.span('flushed'));
});

const NO_THREADS = {
  'no-threads.cjs': `const threads = require('node:worker_threads');
    threads.Worker = class { constructor() { throw new Error('no threads here'); } };`,
};
const WITHOUT_THREADS = { args: ['--require', './no-threads.cjs', '--import', 'spanlight/tracing'], files: NO_THREADS };

test('when the event loop drains, the last send needs no thread', async (t) => {
  const receiver = await startReceiver(t);
  const { code, stderr } = await runApp(t, WORK, { ...receiver.env, ...LATE }, WITHOUT_THREADS);
  assert.deepEqual([code, stderr], [0, '']);
  assertAllSignals(receiver);
});

test('when a thread is needed and cannot be had, the warning says so and the exit code stays', async (t) => {
  const receiver = await startReceiver(t);
  const { code, stderr } = await runApp(t, `${WORK} process.exit(3);`, receiver.env, WITHOUT_THREADS);
  assert.deepEqual([code, stderr], [3, 'spanlight: could not send the last telemetry: no threads here\n']);
});

test('what an exit listener records after the send of a drained loop arrives too', async (t) => {
  const receiver = await startReceiver(t);
  const source = `${WORK} process.prependListener('exit', () => span('last', () => {}));`;
  await runApp(t, source, receiver.env);
  assert.deepEqual([receiver.spans.length, receiver.point('spanlight.operation.duration').count], [2, 2]);
});

/** Lets a process run for 5 ms in every 100, as a container's CPU limit does, until it ends. */
async function throttle({ child }) {
  while (child.kill('SIGSTOP')) {
    await sleep(95);
    child.kill('SIGCONT');
    await sleep(5);
  }
}

const ENDINGS = { 'an empty event loop': 'clearInterval(timer)', 'process.exit()': 'process.exit()' };

for (const [ending, end] of Object.entries(ENDINGS)) {
  test(`a process with a twentieth of a core keeps its last telemetry after ${ending}`, async (t) => {
    const receiver = await startReceiver(t);
    const source = `${WORK} const timer = setInterval(() => {}, 1000); process.once('SIGUSR2', () => ${end}); console.log('ready');`;
    const app = startApp(t, source, { ...receiver.env, ...LATE, SPANLIGHT_SHUTDOWN_TIMEOUT: '6s' });
    await eventually(() => app.stdout.includes('ready'));
    await Promise.all([throttle(app), app.stop('SIGUSR2')]);
    assertAllSignals(receiver);
  });
}

test('time that passes without any CPU does not use up the budget of the last send', async (t) => {
  const receiver = await startReceiver(t);
  // Reading the memory is part of collecting the metrics. It stands for any step that the scheduler interrupts.
  const source = `${WORK} const { rss } = process.memoryUsage;
    process.memoryUsage.rss = () => (Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2100), rss());
    process.exit();`;
  assert.equal((await runApp(t, source, { ...receiver.env, ...LATE })).stderr, '');
  assertAllSignals(receiver);
});

const THREADS = {
  'node_modules/library/package.json': '{"name":"library"}',
  'node_modules/library/idle.js': 'setTimeout(() => {}, 200);',
  'node_modules/library/runs-tasks.js': "import('../../task.js');",
  'task.js': "import { span } from 'spanlight'; span('task', () => {});",
  'own.js': 'setTimeout(() => {}, 200);',
};

for (const flag of ['--import', '--require']) {
  for (const [whose, file, instances] of [
    ["a library's thread starts no SDK", 'node_modules/library/idle.js', 1],
    ["a library's thread starts one when it runs an operation", 'node_modules/library/runs-tasks.js', 2],
    ["the application's own thread starts one", 'own.js', 2],
  ]) {
    test(`under ${flag}, ${whose}`, async (t) => {
      const receiver = await startReceiver(t);
      const source = `import { Worker } from 'node:worker_threads'; new Worker('./${file}');`;
      const { stderr } = await runApp(t, source, receiver.env, { args: [flag, 'spanlight/tracing'], files: THREADS });
      assert.equal(stderr, '');
      assert.equal(new Set(receiver.points.map(({ resource }) => resource['service.instance.id'])).size, instances);
      assert.equal(receiver.spans.length, Number(file.includes('tasks')));
    });
  }
}

test('a part of OpenTelemetry that cannot be loaded costs one warning, and the application runs', async (t) => {
  const files = {
    'break.cjs': `const Module = require('node:module'), resolve = Module._resolveFilename;
      Module._resolveFilename = (id, ...rest) => resolve(/^@opentelemetry\\/(?!api$)/.test(id) ? 'missing' : id, ...rest);`,
  };
  const run = await runApp(t, WORK, {}, { args: ['--require', './break.cjs', '--import', 'spanlight/tracing'], files });
  assert.deepEqual([run.code, run.lines()[0].msg], [0, 'done']);
  assert.match(run.stderr, /^spanlight: could not start[^\n]*\n$/);
});

test('a library is traced below another package, where no search would find it', async (t) => {
  const receiver = await startReceiver(t);
  const files = {
    'node_modules/outer/index.js': "module.exports = require('lru-memoizer');",
    'node_modules/outer/node_modules/lru-memoizer/package.json': '{"name":"lru-memoizer","version":"2.0.0"}',
    'node_modules/outer/node_modules/lru-memoizer/index.js': 'module.exports = function unpatched() {};',
  };
  const { stdout } = await runApp(t, "console.log(require('outer').name);", receiver.env, { file: 'app.cjs', files });
  assert.notEqual(stdout, 'unpatched\n');
  assert.match(stdout, /^\w+\n$/);
});

for (const [what, source] of Object.entries({
  'a watchdog': 'setTimeout(() => process.exit(1), 300).unref();',
  'a poller whose work outlasts its period':
    "setInterval(() => setTimeout(() => console.log('polled'), 450), 300).unref();",
})) {
  test(`the send of a drained loop does not let ${what} run`, { timeout: 60_000 }, async (t) => {
    const arrived = [];
    const receiver = await startReceiver(t, { intercept: ({ url }) => arrived.push(url) });
    const run = await runApp(t, `import { span } from 'spanlight'; span('last', () => {}); ${source}`, {
      ...receiver.env,
      SPANLIGHT_SHUTDOWN_TIMEOUT: '5s',
    });
    assert.deepEqual([run.code, run.stdout], [0, '']);
    await eventually(() => arrived.includes('/v1/traces'));
  });
}

test('a program that emits beforeExit itself, or listens to it once, goes on with its work', async (t) => {
  const later = "const timer = setTimeout(() => console.log('went on'), 300);";
  for (const source of [
    `${later} process.emit('beforeExit', 0);`,
    `process.prependOnceListener('beforeExit', () => { ${later} });`,
  ]) {
    const receiver = await startReceiver(t);
    const { stdout } = await runApp(
      t,
      `import { span } from 'spanlight'; span('last', () => {}); ${source}`,
      receiver.env,
    );
    assert.deepEqual([stdout, receiver.spans.length], ['went on\n', 1]);
  }
});
