import assert from 'node:assert/strict';
import { test } from 'node:test';
import { freePort } from '../helpers/net.js';
import { installStack } from '../helpers/stack.js';

const PRELOAD = ['node', '--import', 'spanlight/tracing'];
const EXPORT = { SPANLIGHT_LOGS_EXPORTER: 'otlp' };
const NAMES = ['spanlight', 'pino', 'pino 8', 'pino with logMixin', 'bunyan', 'bunyan 1', 'pino-http', 'winston'];
const messageOf = (line) => line.msg ?? line.message;

test("the application's own loggers", async (t) => {
  const stack = await installStack(t, 'loggers');

  await t.test('print the trace ids once, and export nothing unless asked to', async (t) => {
    const run = await stack.observe(t, [...PRELOAD, 'express.js']);
    const { traceId, spanId } = run.span('GET /');
    // Each pino writes through a buffer of its own, so the order of the lines is not fixed.
    assert.deepEqual(
      run
        .lines()
        .map((line) => [messageOf(line), line.trace_id, line.span_id])
        .sort(),
      NAMES.map((name) => [name, traceId, spanId]).sort(),
    );
    for (const line of run.stdout.trim().split('\n')) assert.equal(line.split(/"(?:trace|span)_id"/).length, 3, line);
    assert.deepEqual([run.logs, run.warnings], [[], []]);
  });

  await t.test('are exported once each, with context and without secrets, as the console is', async (t) => {
    const plain = await stack.observe(t, ['node', 'express.js']);
    const run = await stack.observe(t, [...PRELOAD, 'express.js'], {
      env: { ...EXPORT, SPANLIGHT_CAPTURE_CONSOLE: 'true' },
    });
    assert.equal(run.stderr, plain.stderr);
    assert.deepEqual(run.logs.map(({ body }) => body.replace(/ \{.*/s, '')).sort(), [...NAMES, 'console'].sort());
    for (const { body, traceId, severityText, attributes } of run.logs) {
      assert.deepEqual([traceId, severityText, attributes.orderId], [run.span('GET /').traceId, 'WARN', 'o-1'], body);
      if (!body.startsWith('console')) assert.deepEqual(attributes.user, { name: 'ada', password: '[REDACTED]' }, body);
    }
    assert.doesNotMatch(JSON.stringify(run.logs), /hunter2/);
    assert.deepEqual([...new Set(run.logs.map(({ scope }) => scope))].sort(), [
      'bunyan',
      'console',
      'pino',
      'spanlight',
      'winston',
    ]);
  });

  await t.test('are left alone when they are named in disabledInstrumentations', async (t) => {
    const run = await stack.observe(t, [...PRELOAD, 'express.js'], {
      env: { ...EXPORT, SPANLIGHT_DISABLED_INSTRUMENTATIONS: 'pino,winston,bunyan' },
    });
    assert.deepEqual(
      run
        .lines()
        .filter((line) => line.trace_id)
        .map(messageOf),
      ['spanlight', 'pino with logMixin'],
    );
    assert.deepEqual(
      run.logs.map(({ body }) => body),
      ['spanlight'],
    );
  });

  for (const file of ['fastify.js', 'nest.js']) {
    await t.test(`the lines of ${file} have the ids, and are exported once`, async (t) => {
      const run = await stack.observe(t, [...PRELOAD, file], { env: EXPORT });
      const { traceId } = run.span('GET /');
      for (const message of ['handled', 'request completed']) {
        assert.equal(run.lines().find(({ msg }) => msg === message).trace_id, traceId, message);
        assert.deepEqual(
          run.logs.filter(({ body }) => body === message).map((log) => log.traceId),
          [traceId],
        );
      }
      assert.equal(run.logs.length, run.lines().length);
    });
  }

  await t.test(
    "winston's export follows its formats, and keeps each entry's context behind a slow transport",
    async (t) => {
      const { logs, spans } = await stack.observe(t, [...PRELOAD, 'slow-winston.js'], { env: EXPORT });
      assert.equal(logs.length, 101);
      for (const {
        attributes: { order },
        traceId,
      } of spans) {
        const log = logs.find(({ body }) => body === `order ${order}`);
        assert.deepEqual([log.traceId, log.attributes.order, log.attributes.code], [traceId, order, undefined]);
      }
    },
  );

  await t.test("winston's export shows no more than its transports do", async (t) => {
    const { logs, code } = await stack.observe(t, [...PRELOAD, 'hiding-winston.js'], { env: EXPORT });
    assert.deepEqual(
      [code, ...logs.map(({ body }) => body)],
      [0, 'card ****', 'login {"password":"[REDACTED]"}', 'reused'],
    );
  });

  for (const flag of ['--import', '--require']) {
    await t.test(`under ${flag}, the thread of a pino transport starts no second SDK`, async (t) => {
      const env = {
        SPANLIGHT_METRICS_EXPORTER: 'otlp,prometheus',
        SPANLIGHT_METRICS_INTERVAL: '20ms',
        SPANLIGHT_PROMETHEUS_PORT: await freePort(),
      };
      const run = await stack.observe(t, ['node', flag, 'spanlight/tracing', 'transport.js'], { env });
      assert.deepEqual([run.stderr, run.lines()[0].trace_id], ['', run.span('work').traceId]);
      assert.equal(new Set(run.points.map(({ resource }) => resource['service.instance.id'])).size, 1);
    });
  }

  await t.test('the doctor lists them, and names a library that nothing traces', async (t) => {
    const { libraries } = await stack.doctor(t);
    const statusOf = (name) => libraries.find((each) => each.name === name).status;
    assert.deepEqual(['pino', 'winston', 'bunyan', 'postgres'].map(statusOf), [
      'instrumented',
      'instrumented',
      'instrumented',
      'untraced',
    ]);
  });
});
