import assert from 'node:assert/strict';
import { test } from 'node:test';
import Fastify from 'fastify';
import pino from 'pino';
import { createLogger, logger, logMixin, span } from 'spanlight';
import { configureLogging } from 'spanlight/log';
import { startApp } from '../helpers/app.js';
import { capture, captureWarnings } from '../helpers/capture.js';

function output(t, options, stream) {
  const lines = [];
  configureLogging({ destination: { write: (line) => lines.push(line), ...stream }, ...options });
  t.after(() => configureLogging());
  return lines;
}
const keysOf = (json) => [...json.matchAll(/"(\w+)":/g)].map(([, key]) => key);
const at = (t, time) => t.mock.timers.enable({ apis: ['Date'], now: new Date(time) });

test('a line has the documented keys, and an error its type, message, stack, properties and cause', (t) => {
  const { lines, spans } = capture(t);
  at(t, '2026-03-01T12:00:00.050Z');
  const error = Object.assign(new TypeError('bad', { cause: new Error('why') }), { code: 'E1', token: 't' });
  span('op', { id: 1 }, () => createLogger('shop.api').error({ err: error }, 'failed %d times', 3));
  const [{ traceId, spanId }] = spans;
  assert.deepEqual(lines, [
    {
      level: 'error',
      time: '2026-03-01T12:00:00.050Z',
      logger: 'shop.api',
      service: 'spanlight',
      trace_id: traceId,
      span_id: spanId,
      id: 1,
      msg: 'failed 3 times',
      err: {
        type: 'TypeError',
        message: 'bad',
        stack: error.stack,
        code: 'E1',
        token: '[REDACTED]',
        cause: { type: 'Error', message: 'why', stack: error.cause.stack },
      },
    },
  ]);
});

test("pino's ways of calling all keep the message and the error", (t) => {
  const { lines } = capture(t);
  const error = new Error('boom');
  logger.info(error);
  logger.info({ err: error });
  logger.info('failed', error);
  logger.info({ msg: 'inline' });
  logger.info(null, 'after null');
  assert.deepEqual(
    lines.map(({ msg, err }) => [msg, err?.message]),
    [
      ['boom', 'boom'],
      ['boom', 'boom'],
      ['failed', 'boom'],
      ['inline', undefined],
      ['after null', undefined],
    ],
  );
});

test('a key appears once and the nearest wins; context cannot replace level, time or msg', (t) => {
  const lines = output(t);
  const child = logger.child({ b: 'parent', c: 'parent' }).child({ b: 'child' });
  span('op', { a: 'context', b: 'context', c: 'context', level: 'x', time: 'x', msg: 'x' }, () =>
    child.info({ c: 'call', level: 'y' }, 'real'),
  );
  const { a, b, c, level, msg, _msg } = JSON.parse(lines[0]);
  assert.deepEqual([a, b, c, level, msg, _msg], ['context', 'child', 'call', 'info', 'real', 'x']);
  assert.deepEqual(keysOf(lines[0]), [...new Set(keysOf(lines[0]))]);
});

test('secrets are redacted at any depth and in any container, and the input is untouched', (t) => {
  const lines = output(t);
  let deep = { password: 'hunter2' };
  for (let depth = 0; depth < 50; depth++) deep = { deep, list: [{ apiKey: 'hunter2' }] };
  const fields = {
    deep,
    map: new Map([['Set-Cookie', 'hunter2']]),
    url: 'pg://u:hunter2@db/x?sslpassword=hunter2',
    pairs: [['Authorization', 'hunter2']],
    maxTokens: 5,
  };
  const before = structuredClone(fields);
  logger
    .child({ client: { secret: 'hunter2' } })
    .info({ ...fields, custom: { toJSON: () => ({ token: 'hunter2' }) } }, 'as %o at https://u:hunter2@host', {
      pwd: 'hunter2',
    });
  assert.doesNotMatch(lines[0], /hunter2/);
  assert.equal(JSON.parse(lines[0]).maxTokens, 5);
  assert.deepEqual(fields, before);
});

test('awkward values and a failing destination never throw', (t) => {
  const warnings = captureWarnings(t);
  const lines = output(t);
  const loop = {
    big: 1n,
    get broken() {
      throw new Error('no');
    },
    bytes: Buffer.alloc(3),
    when: new Date(0),
  };
  loop.self = loop;
  logger.info({ loop, huge: new Array(1e6).fill(0) });
  const line = JSON.parse(lines[0]);
  assert.deepEqual(line.loop, {
    big: '1',
    broken: '[Unreadable]',
    bytes: '[3 bytes]',
    when: '1970-01-01T00:00:00.000Z',
    self: '[Circular]',
  });
  assert.equal(line.huge.length, 10_000);
  output(t, {}, { write: () => assert.fail('disk full') });
  logger.info('lost');
  assert.match(warnings[0], /could not be written: disk full/);
});

test('a closed stdout does not end the process', async (t) => {
  const source =
    "import { logger } from 'spanlight'; let n = 0; const timer = setInterval(() => { logger.info('x'); if (++n > 20) clearInterval(timer); }, 5);";
  const app = startApp(t, source, {}, { args: [] });
  app.child.stdout.destroy();
  assert.equal((await app.ended).code, 0);
});

test('configuration reaches loggers that were made before it', (t) => {
  const early = createLogger('early');
  const lines = output(t, { level: 'debug', caller: true });
  early.debug('now visible');
  assert.match(JSON.parse(lines[0]).caller, /^\/.*logger\.test\.js:\d+$/);
});

test('time follows an IANA zone across a change of clocks', (t) => {
  const lines = output(t, { timeZone: 'America/St_Johns', format: '{time}' });
  at(t, '2026-03-08T05:29:59.999Z');
  logger.info('');
  t.mock.timers.tick(1);
  logger.info('');
  assert.deepEqual(lines, ['2026-03-08T01:59:59.999-03:30\n', '2026-03-08T03:00:00.000-02:30\n']);
});

const FORMATS = {
  logfmt:
    'time=2026-03-01T12:00:00.000Z level=warn msg="two\\nlines\\u001b[2J" logger=app service=spanlight user.name="a \\"b\\"" odd_key=[1]',
  text: '2026-03-01T12:00:00.000Z WARN  [app] two\\nlines\\u001b[2J service=spanlight user.name="a \\"b\\"" odd_key=[1]',
  pretty: '12:00:00.000 WARN  app two\\nlines\\u001b[2J user.name="a \\"b\\"" odd_key=[1]',
  '{level}|{user.name}|{none}|{msg}': 'warn|a "b"||two\\nlines\\u001b[2J',
};

for (const [format, expected] of Object.entries(FORMATS)) {
  test(`format ${format} keeps text as text, on one line`, (t) => {
    const lines = output(t, { format });
    at(t, '2026-03-01T12:00:00Z');
    logger.warn({ user: { name: 'a "b"' }, 'odd\nkey': [1] }, 'two\nlines\u001b[2J');
    assert.deepEqual(lines, [`${expected}\n`]);
  });
}

test('auto is pretty on a terminal, with the stack on lines of its own', (t) => {
  const lines = output(t, {}, { isTTY: true });
  logger.error(new RangeError('far'), 'failed');
  assert.match(lines[0], /ERROR.* failed\n {4}RangeError: far\n +at /);
});

test("logMixin gives the application's own pino the context, once, and leaks nothing into the next line", (t) => {
  const { spans } = capture(t);
  const lines = [];
  const own = pino({ mixin: logMixin }, { write: (line) => lines.push(line) }).child({ b: 'child' });
  span('op', { a: 'context', b: 'context', pid: 'context', level: 'context' }, () => {
    own.info({ once: true }, 'first');
    own.info('second');
  });
  const { a, b, level, once, trace_id } = JSON.parse(lines[1]);
  assert.deepEqual([a, b, level, once, trace_id], ['context', 'child', 30, undefined, spans[0].traceId]);
  assert.deepEqual(keysOf(lines[0]), [...new Set(keysOf(lines[0]))]);
});

test('Fastify takes logMixin, and a spanlight logger too', async (t) => {
  const { lines } = capture(t);
  const stream = { write: (line) => lines.push(JSON.parse(line)) };
  for (const options of [{ logger: { mixin: logMixin, stream } }, { loggerInstance: createLogger('web') }]) {
    const app = Fastify(options).get('/', async (request) => request.log.info('handled') ?? '');
    const response = await fetch(await app.listen({ port: 0, host: '127.0.0.1' }));
    await app.close();
    const own = lines.filter((line) => line.request_id === response.headers.get('x-request-id'));
    assert.deepEqual(
      own.map(({ msg }) => msg),
      ['incoming request', 'handled', 'request completed'],
    );
    assert.deepEqual([own[0].req.remoteAddress, own[2].res.statusCode, own[1].trace_id.length], ['127.0.0.1', 200, 32]);
  }
});

test("logMixin keeps fields away from the logger's serializers and message key", () => {
  const lines = [];
  const own = pino(
    { mixin: logMixin, messageKey: 'message', serializers: { req: (request) => request.url } },
    { write: (line) => lines.push(line) },
  );
  span('op', { req: null, message: 'field' }, () => own.info('real'));
  assert.match(lines[0], /"_req":null,"_message":"field","message":"real"}/);
});

test('no part of an error, and no toString, is lost', (t) => {
  const lines = output(t, { format: 'pretty' });
  const error = Object.assign(new Error('first'), { errors: { email: 'missing' } });
  void error.stack;
  error.message = 'reworded';
  span('op', { err: 'field' }, () => logger.error('as %s', { toString: () => 'text' }, error));
  assert.match(lines[0], /as text err\.errors\.email=missing\n +Error: reworded\n +Error: first/);
});
