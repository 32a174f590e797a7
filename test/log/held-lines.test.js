import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { addContext, createLogger, logger, span } from 'spanlight';
import { configureLogging } from 'spanlight/log';
import { runApp } from '../helpers/app.js';
import { startReceiver } from '../helpers/receiver.js';

function collect(t, options) {
  const lines = [];
  configureLogging({
    levelOnFailure: 'debug',
    destination: { write: (json) => lines.push(JSON.parse(json)) },
    ...options,
  });
  t.after(() => configureLogging());
  return lines;
}

const request = (fields, work, fails = true) =>
  span('request', fields, async () => {
    await work();
    if (fails) throw new Error('no');
  }).catch(() => {});
const messagesOf = (lines) => lines.map(({ msg }) => msg);

test('a failed request writes its lines in order, with their own times and values, and with no SDK', async (t) => {
  const lines = collect(t);
  t.mock.timers.enable({ apis: ['Date'], now: 1000 });
  await request({ orderId: 'o-1' }, () => {
    const cart = { items: ['mug'], password: 'hunter2', toString: () => `cart of ${cart.items.length}` };
    logger.debug({ items: cart.items, password: cart.password }, 'saw %s %j', cart, cart.items);
    logger.trace('too low');
    t.mock.timers.tick(5);
    logger.info('written at once');
    span('inner', { step: 2 }, () => createLogger('db').debug('queried'));
    cart.items.push('kettle');
    addContext({ later: true });
    t.mock.timers.tick(5);
  });
  assert.deepEqual(
    lines.map(({ service: _service, ...line }) => line),
    [
      { level: 'info', time: '1970-01-01T00:00:01.005Z', logger: 'app', orderId: 'o-1', msg: 'written at once' },
      {
        level: 'debug',
        time: '1970-01-01T00:00:01.000Z',
        logger: 'app',
        orderId: 'o-1',
        items: ['mug'],
        password: '[REDACTED]',
        msg: 'saw cart of 1 ["mug"]',
      },
      { level: 'debug', time: '1970-01-01T00:00:01.005Z', logger: 'db', orderId: 'o-1', step: 2, msg: 'queried' },
    ],
  );
});

test('concurrent requests keep their lines apart, and one that recovers writes none', async (t) => {
  const lines = collect(t);
  logger.debug('outside any request');
  const steps = (id) => async () => {
    for (let step = 0; step < 3; step++) await sleep(1).then(() => logger.debug(`${id} ${step}`));
    await request({}, () => {});
    setTimeout(() => logger.debug(`${id} late`), 1);
  };
  await Promise.all([1, 2, 3].map((id) => request({ id }, steps(id), id === 2)));
  await sleep(20);
  assert.deepEqual(messagesOf(lines), ['2 0', '2 1', '2 2', '2 late']);
  assert.ok(lines.every(({ id }) => id === 2));
});

test('past the cap on lines or bytes, the oldest are dropped and a line says so', async (t) => {
  const lines = collect(t);
  await request({}, () => Array.from({ length: 300 }, (_, n) => logger.debug(`line ${n}`)));
  assert.deepEqual([lines.length, lines[0].level, lines[0].dropped, lines[1].msg], [257, 'warn', 44, 'line 44']);
  lines.length = 0;
  await request({}, () => Array.from({ length: 100 }, () => logger.debug('x'.repeat(10_000))));
  assert.ok(lines.length < 30 && lines[0].dropped + lines.length === 101);
});

test("a logger's own level still counts, and filters see a held line only if it is written", async (t) => {
  const seen = [];
  const lines = collect(t, { filters: [{ allow: ({ message }) => seen.push(message) && message !== 'private' }] });
  const [verbose, quiet, silent] = ['debug', 'error', 'silent'].map((level) => logger.child({}, { level }));
  const work = () => {
    for (const each of [verbose, quiet, silent]) each.debug(each.level);
    logger.debug('private');
    assert.deepEqual(
      [logger, silent].map((each) => each.isLevelEnabled('debug')),
      [true, false],
    );
  };
  await request({}, work, false);
  assert.deepEqual([messagesOf(lines), seen], [['debug'], ['debug']]);
  await request({}, work);
  assert.deepEqual(messagesOf(lines), ['debug', 'debug', 'error']);
  assert.deepEqual([logger.level, logger.isLevelEnabled('debug')], ['info', false]);
  assert.throws(() => configureLogging({ levelOnFailure: 'silent' }), /levelOnFailure/);
});

test('a 500 writes its held lines at any sample ratio, and levelWhenSampled those of a sampled request', async (t) => {
  const source = `import { once } from 'node:events';
    import { createServer } from 'node:http';
    import { setTimeout as sleep } from 'node:timers/promises';
    import { logger, span } from 'spanlight';
    const server = createServer(async ({ url }, response) => {
      logger.debug(url);
      await sleep(100);
      response.writeHead(Number(url.slice(1))).end();
    }).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const get = async (status) => (await fetch('http://127.0.0.1:' + server.address().port + '/' + status)).text();
    for (const status of [200, 404, 500]) await get(status);
    await span({ name: 'sampled', parent: { traceparent: '00-' + '1'.repeat(32) + '-' + '2'.repeat(16) + '-01' } }, () => get(201));
    server.close();`;
  const receiver = await startReceiver(t);
  const app = await runApp(t, source, {
    ...receiver.env,
    SPANLIGHT_SAMPLE_RATIO: '0',
    SPANLIGHT_LOGS_EXPORTER: 'otlp',
    SPANLIGHT_LOG_LEVEL_ON_FAILURE: 'debug',
    SPANLIGHT_LOG_LEVEL_WHEN_SAMPLED: 'debug',
  });
  assert.deepEqual(messagesOf(app.lines()), ['/500', '/201']);
  const [[line], [record]] = [app.lines(), receiver.logs];
  assert.deepEqual(
    [record.traceId, Number(BigInt(record.timeUnixNano) / 1_000_000n)],
    [line.trace_id, Date.parse(line.time)],
  );
});
