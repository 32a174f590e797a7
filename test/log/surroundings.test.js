import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runApp, startApp } from '../helpers/app.js';
import { startReceiver } from '../helpers/receiver.js';

test('lines follow a replaced process.stdout.write, even one that logs', async (t) => {
  const source = `import { logger } from 'spanlight';
    const { write } = process.stdout, collected = [];
    process.stdout.write = (text) => (collected.push(JSON.parse(text).msg), logger.info('from the replacement'), true);
    logger.info('collected');
    process.stdout.write = write;
    logger.info({ collected }, 'restored');`;
  const lines = (await runApp(t, source, {}, { args: [] })).lines();
  assert.deepEqual(
    lines.map(({ msg, collected }) => [msg, collected]),
    [
      ['from the replacement', undefined],
      ['restored', ['collected']],
    ],
  );
});

test('captureConsole exports each call once, without secrets, and prints what it would have', async (t) => {
  const source = `import { logger, span } from 'spanlight'; import { configureLogging } from 'spanlight/log';
    const error = Object.assign(new Error('declined'), { stack: 'Error: declined' });
    span('pay', { orderId: 'o-1' }, () => {
      console.log('%s paid', 'ada', { password: 'hunter2' });
      console.error('failed:', error);
      console.debug();
      console.count('hits');
    });
    configureLogging({ format: '{msg}', destination: { write: (line) => console.log(line) } });
    logger.info('through the console');`;
  const receiver = await startReceiver(t);
  const plain = await runApp(t, source, {}, { args: [] });
  const run = await runApp(t, source, { ...receiver.env, SPANLIGHT_CAPTURE_CONSOLE: 'true' });
  assert.deepEqual([run.stdout, run.stderr], [plain.stdout, plain.stderr]);
  assert.deepEqual(
    receiver.logs.map(({ severityText, body, attributes }) => [severityText, body, attributes.orderId]),
    [
      ['INFO', "ada paid { password: '[REDACTED]' }", 'o-1'],
      ['ERROR', 'failed: declined', 'o-1'],
      ['DEBUG', '', 'o-1'],
      ['INFO', 'hits: 1', 'o-1'],
      ['INFO', 'through the console', undefined],
    ],
  );
  assert.equal(receiver.logs[1].attributes['exception.message'], 'declined');
});

test("the application's pino keeps its own keys, formats and ways of hiding secrets", async (t) => {
  const source = `import pino from 'pino'; import { span } from 'spanlight';
    let calls = 0;
    const bare = { base: null, timestamp: false };
    span('work', () => {
      pino({ ...bare, formatters: { level: () => ({}) } }).info(undefined);
      pino(bare).info({ trace_id: 'theirs' }, 'own id');
      pino({ ...bare, messageKey: 'text', nestedKey: 'data' }).info({ trace_id: 'nested' }, 'renamed');
      pino({ ...bare, redact: ['iban'], hooks: { streamWrite: (line) => line.replace('4242', '*'.repeat(4 * ++calls)) } }).info({ iban: 'DE89' }, 'card 4242');
    });`;
  const receiver = await startReceiver(t);
  const { lines, stderr } = await runApp(t, source, { ...receiver.env, SPANLIGHT_LOGS_EXPORTER: 'otlp' });
  const { traceId } = receiver.span('work');
  assert.deepEqual([stderr, ...lines().map(({ trace_id }) => trace_id)], ['', traceId, 'theirs', traceId, traceId]);
  assert.deepEqual(
    receiver.logs.slice(1).map(({ body }) => body),
    ['own id', 'renamed', 'card ****'],
  );
  assert.equal(receiver.logs[3].attributes.iban, '[Redacted]');
});

test('a closed pipe behind a replaced write costs lines, and not the process', async (t) => {
  const source = `import { logger } from 'spanlight';
    const { write } = process.stdout;
    process.stdout.write = function (...args) { return write.apply(this, args); };
    let lines = 0;
    const timer = setInterval(() => (logger.info('line'), ++lines === 20 && clearInterval(timer)), 5);`;
  const app = startApp(t, source, {}, { args: [] });
  app.child.stdout.destroy();
  const { code, stderr } = await app.ended;
  assert.equal(code, 0);
  assert.match(stderr, /^spanlight: a log line could not be written: [^\n]*\n$/);
});

test('the export of a console call shows no more than the console does, and calls no getter', async (t) => {
  const source = `class Secret { value = 'hunter2'; toString() { return '***'; } [Symbol.for('nodejs.util.inspect.custom')]() { return 'Secret(***)'; } }
    console.log({ key: new Secret(), get lazy() { process.exitCode = 1; } });
    console.log('%s', new (class { value = 'hunter2'; toString() { return '***'; } })());
    console.table([{ password: 'hunter2' }]);
    console.trace({ password: 'hunter2' });`;
  const receiver = await startReceiver(t);
  const { code } = await runApp(t, source, { ...receiver.env, SPANLIGHT_CAPTURE_CONSOLE: 'true' });
  assert.deepEqual([code, receiver.logs.length, receiver.logs[1].body], [0, 4, '***']);
  assert.match(receiver.logs[0].body, /Secret\(\*\*\*\)/);
  assert.doesNotMatch(JSON.stringify(receiver.logs), /hunter2/);
});
