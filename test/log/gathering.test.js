import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startApp } from '../helpers/app.js';
import { eventually } from '../helpers/net.js';
import { startReceiver } from '../helpers/receiver.js';

const IMPORTS = `import fs from 'node:fs'; import { logger } from 'spanlight'; import { configureLogging } from 'spanlight/log';`;
const run = (t, source, env, options = { args: [] }) =>
  startApp(t, IMPORTS + source, { SPANLIGHT_LOG_SYNC: 'false', ...env }, options).ended;
const messages = (app) => app.lines().map(({ msg }) => msg);

test('with sync off, the lines of a turn are written together, whole, and at most 4 KiB at a time', async (t) => {
  const source = `const { writeSync } = fs, sizes = [];
    fs.writeSync = (fd, bytes, at, length) => (sizes.push(length), writeSync(fd, bytes, at, length));
    for (let n = 0; n < 200; n++) logger.info('é' + n);
    setTimeout(() => { console.error(JSON.stringify(sizes)); logger.info('a'); logger.info('x'.repeat(5000)); logger.info('b'); }, 5);`;
  const app = await run(t, source);
  const sizes = JSON.parse(app.stderr);
  assert.ok(sizes.length > 1 && sizes.length < 10 && sizes.every((size) => size <= 4096), app.stderr);
  assert.deepEqual(messages(app), [...Array.from({ length: 200 }, (_, n) => `é${n}`), 'a', 'x'.repeat(5000), 'b']);
});

const ENDINGS = {
  'process.exit()': ['process.exit(3)', 3],
  'an uncaught error': ["throw new Error('boom')", 1],
  'an unhandled rejection': ["Promise.reject(new Error('boom'))", 1],
  'an error that its handler throws again': [
    "process.on('uncaughtException', (error) => { throw error; }); setImmediate(() => { throw 1; })",
    7,
  ],
  'a signal that the process sends itself': ["process.kill(process.pid, 'SIGTERM')", null],
  'a change of settings': ["configureLogging({ sync: true }); process.kill(process.pid, 'SIGKILL')", null],
};
for (const [name, [ending, code]] of Object.entries(ENDINGS)) {
  test(`gathered lines are written on ${name}`, async (t) => {
    const app = await run(t, `logger.info('last'); ${ending}`);
    assert.deepEqual([messages(app), app.code], [['last'], code]);
  });
}

test('a line of an exit listener is written', async (t) => {
  const source = "process.prependListener('exit', () => logger.info('a')).on('exit', () => logger.info('b'));";
  assert.deepEqual(messages(await run(t, source)), ['a', 'b']);
});

test('gathered lines are written before a signal ends the process', async (t) => {
  const source = "logger.info('last'); process.kill(process.pid, 'SIGTERM');";
  const app = await run(t, source, (await startReceiver(t)).env, {});
  assert.deepEqual([messages(app), app.signal], [['last'], 'SIGTERM']);
});

test('a process that logs in beforeExit ends', async (t) => {
  assert.deepEqual(messages(await run(t, "process.on('beforeExit', () => logger.info('bye'));")), ['bye']);
});

test('lines are written without an exit, also after fake timers were in use', async (t) => {
  const source = `import { mock } from 'node:test';
    mock.timers.enable(); logger.info('a'); mock.timers.reset(); logger.info('b'); setInterval(() => {}, 1e6);`;
  const app = startApp(t, IMPORTS + source, { SPANLIGHT_LOG_SYNC: 'false' }, { args: [] });
  await eventually(() => app.lines().length === 2);
  assert.deepEqual(messages(app), ['a', 'b']);
});

test('a worker thread that is terminated has written its lines', async (t) => {
  const source = `import { isMainThread, parentPort, Worker } from 'node:worker_threads';
    if (isMainThread) { const worker = new Worker(new URL(import.meta.url)); worker.on('message', () => worker.terminate()); }
    else { logger.info('busy'); parentPort.postMessage(1); for (;;); }`;
  assert.deepEqual(messages(await run(t, source)), ['busy']);
});
