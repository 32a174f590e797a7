import assert from 'node:assert/strict';
import { test } from 'node:test';
import { needs, project } from '../helpers/app.js';
import { eventually } from '../helpers/net.js';
import { startPostgres } from '../helpers/postgres.js';
import {
  CLIENT,
  CONSUMER,
  exception,
  FAILED,
  hex,
  logsRequest,
  metricsRequest,
  nanos,
  pairs,
  PRODUCER,
  SERVER,
  startDev,
} from '../helpers/viewer.js';

const many = (count, make) => Array.from({ length: count }, (_, at) => make(at));
const LIBRARY = '    at Query.run (/app/node_modules/orm/query.js:9:1)';
const frame = (line) => `    at async findUser (file:///app/src/users.js:${line}:5)`;

test('errors are grouped by type and origin, and each is counted once', async (t) => {
  const dev = await startDev(t);
  const throughFive = (trace, name, event) =>
    many(5, (at) => ({
      trace,
      id: at + 1,
      parent: at || undefined,
      name: at ? 'step' : name,
      ...FAILED,
      events: [event],
    }));
  await dev.send([
    ...throughFive(1, 'GET /a', exception('NotFound', 'no user ada', LIBRARY, frame(7))),
    ...throughFive(2, 'GET /a', exception('NotFound', 'no user 81f2', LIBRARY, frame(7))),
    ...throughFive(3, 'GET /b', exception('NotFound', 'no user grace', frame(7))),
    ...throughFive(4, 'GET /a', exception('NotFound', 'no user ada', frame(20))),
    // Two attempts fail in a driver, and the last error is wrapped. The 502 has no exception.
    { trace: 5, id: 1, name: 'GET /c', ...SERVER, ...FAILED, fields: { 'error.type': '502' } },
    {
      trace: 5,
      id: 2,
      parent: 1,
      name: 'save',
      ...FAILED,
      events: [exception('SaveFailed', 'not saved', frame(30), 'Caused by: error: deadlock')],
    },
    ...[3, 4].map((id) => ({
      trace: 5,
      id,
      parent: 2,
      name: 'query',
      ...CLIENT,
      status: { code: 2, message: 'deadlock' },
    })),
    ...[6, 7].map((trace) => ({
      trace,
      name: `GET /d/${trace}`,
      ...SERVER,
      ...FAILED,
      fields: { 'error.type': '503' },
    })),
    {
      trace: 8,
      name: 'GET /e',
      ...FAILED,
      events: [exception('KeyError', 'k')].map((event) => ({
        ...event,
        attributes: pairs({
          'exception.type': 'KeyError',
          'exception.stacktrace':
            'Traceback (most recent call last):\n  File "/app/main.py", line 3, in outer\n  File "/app/main.py", line 9, in inner\n  File "/v/site-packages/x.py", line 1, in get',
        }),
      })),
    },
  ]);
  const logged = (trace, ...thrown) => ({
    severityNumber: 17,
    traceId: trace && hex(trace, 32),
    attributes: exception(...thrown).attributes,
  });
  await dev.post(
    'logs',
    logsRequest([logged(1, 'NotFound', 'no user ada', frame(7)), logged(undefined, 'Handled', 'x', frame(40))]),
  );

  const { items } = await dev.api('errors');
  assert.deepEqual(items.map(({ count, type, origin }) => `${count} ${type} ${origin}`).sort(), [
    '1 Handled findUser (src/users.js:40)',
    '1 KeyError inner (app/main.py:9)',
    '1 NotFound findUser (src/users.js:20)',
    '2 HTTP 503 GET /d/?',
    '2 SaveFailed findUser (src/users.js:30)',
    '3 NotFound findUser (src/users.js:7)',
  ]);
  assert.deepEqual(items[0].entries, [
    { name: 'GET /a', count: 2 },
    { name: 'GET /b', count: 1 },
  ]);
  assert.equal(items[0].example.spanId, hex(5, 16));
  assert.deepEqual(
    [(await dev.api('errors?text=grace')).items[0].count, (await dev.api('errors?service=other')).total],
    [1, 0],
  );
});

test('an error is told from the one below it by more than its message', async (t) => {
  const dev = await startDev(t);
  const threw = (...thrown) => ({ ...FAILED, events: [exception(...thrown)] });
  const answered = (kind, status) => ({ ...kind, ...FAILED, fields: { 'http.response.status_code': status } });
  const CASES = {
    reworded: [threw('A', 'loading: gone', frame(1)), threw('A', 'gone', frame(1)), ['A']],
    'silent cause': [
      threw('B', 'bad', frame(2), 'Caused by: SyntaxError'),
      threw('SyntaxError', '', frame(3)),
      ['SyntaxError'],
    ],
    'same words': [threw('C', 'failed', frame(4)), threw('D', 'failed', frame(5)), ['C', 'D']],
    'a 500 after a 404': [answered(SERVER, '500'), answered(CLIENT, '404'), ['HTTP 404', 'HTTP 500']],
    'a 502 after a 503': [answered(SERVER, '502'), answered(CLIENT, '503'), ['HTTP 503']],
    'an expected 404': [SERVER, answered(CLIENT, '404'), []],
  };
  for (const [at, [service, [above, below, types]]] of Object.entries(CASES).entries()) {
    await dev.send(
      [
        { trace: at + 1, ...above },
        { trace: at + 1, id: 2, parent: 1, ...below },
      ],
      service,
    );
    const { items } = await dev.api(`errors?service=${service}`);
    assert.deepEqual(
      items.map(({ type, count }) => `${count} ${type}`).sort(),
      types.map((type) => `1 ${type}`),
      service,
    );
  }
});

test("a trace's cause is its deepest failure, but a 4xx gives way to an exception", async (t) => {
  const dev = await startDev(t);
  const threw = { status: { code: 2, message: 'no such price' }, events: [exception('E', 'no such price', frame(1))] };
  const answered = (kind, status) => ({ ...kind, status: { code: 2 }, fields: { 'error.type': status } });
  const CASES = {
    'a throw after a 404': [threw, answered(CLIENT, '404'), 'no such price'],
    'a throw after a 503': [threw, answered(CLIENT, '503'), '503'],
    'a 500 after a 404': [answered(SERVER, '500'), answered(CLIENT, '404'), '404'],
  };
  for (const [at, [service, [above, below, cause]]] of Object.entries(CASES).entries()) {
    const spans = [above, { id: 2, parent: 1, ...below }].map((span) => ({ trace: at + 1, ...span }));
    await dev.send(spans, service);
    assert.equal((await dev.api(`traces?service=${service}`)).items[0].cause, cause, service);
  }
  const caughtEarlier = [
    { start: 0, duration: 50, ...answered(SERVER, '502') },
    { id: 2, parent: 1, start: 1, duration: 5, ...threw },
    { id: 3, parent: 1, start: 10, duration: 30 },
    { id: 4, parent: 3, start: 11, duration: 20, ...answered(CLIENT, '401') },
  ];
  await dev.send(
    caughtEarlier.map((span) => ({ trace: 9, ...span })),
    'caught',
  );
  assert.equal((await dev.api('traces?service=caught')).items[0].cause, '401');
});

test('an N+1 is more than five calls that are alike and in sequence', async (t) => {
  const dev = await startDev(t);
  const sql = (at) => ({
    'db.system': 'mysql',
    'db.statement': `SELECT * FROM t2 WHERE id = ${at} AND name IN (${many(at + 1, () => "'a''b'")})`,
  });
  const CASES = {
    six: [6, (at) => ({ start: 10 * at, fields: sql(at) })],
    keys: [
      6,
      (at) => ({ start: 10 * at, fields: { 'db.system.name': 'redis', 'db.query.text': `get user:${'abcdef'[at]}` } }),
    ],
    five: [5, (at) => ({ start: 10 * at, fields: sql(at) })],
    'side by side': [20, (at) => ({ start: at / 10, fields: sql(at) })],
    different: [6, (at) => ({ start: 10 * at, name: 'GET', fields: { 'url.full': `http://api/${'abcdef'[at]}` } })],
    retries: [6, (at) => ({ start: 10 * at, fields: sql(0), ...FAILED })],
    'together, then one': [7, (at) => ({ start: at === 6 ? 80 : 0, fields: sql(at) })],
    'brief and together': [6, (at) => ({ took: 0.2, fields: sql(at) })],
    'brief, on a rounded clock': [12, (at) => ({ start: Math.floor(0.4 * at), took: 0.4, fields: sql(at) })],
    'two loops': [12, (at) => ({ start: 10 * (at >> 1), fields: sql(at) })],
    orm: [12, (at) => ({ start: 10 * (at >> 1), parent: at % 2 ? at + 1 : 1, fields: sql(at >> 1) })],
    'long and different': [
      6,
      (at) => ({ start: 10 * at, fields: { 'db.statement': `SELECT ${'c, '.repeat(150)}d FROM ${'abcdef'[at]}` } }),
    ],
    'not found': [
      6,
      (at) => ({ start: 10 * at, name: 'GET', fields: { 'url.full': `http://api/u/${at}` }, ...FAILED }),
    ],
    slugs: [
      12,
      (at) =>
        at % 2
          ? { start: 10 * (at >> 1), parent: at + 1, ...SERVER, fields: { 'http.route': '/u/:name' } }
          : { start: 10 * (at >> 1), name: 'GET', fields: { 'url.full': `http://api/u/${'abcdef'[at >> 1]}` } },
    ],
  };
  await dev.send(
    Object.entries(CASES).flatMap(([name, [count, make]], trace) => [
      { trace: trace + 1, name, took: 100, ...SERVER },
      ...many(count, (at) => ({
        trace: trace + 1,
        id: at + 2,
        parent: 1,
        name: 'query',
        took: 10,
        ...CLIENT,
        ...make(at),
      })),
    ]),
  );
  const found = (await dev.api('findings')).items.map(({ entry, subject, cost }) => [entry, subject, Math.round(cost)]);
  const query = 'SELECT * FROM t2 WHERE id = ? AND name IN (?)';
  assert.deepEqual(found.sort(), [
    ['brief, on a rounded clock', query, 4],
    ['keys', 'get user:?', 50],
    ['not found', 'GET api/u/?', 50],
    ['orm', query, 50],
    ['six', query, 50],
    ['slugs', 'GET api/u/:name', 50],
    ['two loops', query, 50],
  ]);
});

test('a stall of no finite length costs nothing', async (t) => {
  const dev = await startDev(t);
  await dev.send([{ events: [{ name: 'event loop blocked', attributes: pairs({ duration_ms: 'Infinity' }) }] }]);
  assert.equal((await dev.api('findings')).items[0].cost, 0);
});

const WITH_PG = `
  import pg from 'pg';
  import { span } from 'spanlight';
  import { Bulkhead } from 'spanlight/resilience';
  const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 1 });
  const ids = [1, 2, 3, 4, 5, 6, 7];
  await span('one by one', async () => { for (const id of ids) await pool.query('SELECT $1::int AS id', [id]); });
  await span('all at once', () => pool.query('SELECT unnest($1::int[])', [ids]));
  await Promise.all(['holder', 'waiter'].map((name) => span(name, () => pool.query('SELECT pg_sleep(0.3)'))));
  const bulkhead = new Bulkhead('reports', { maxConcurrent: 1 });
  await Promise.all(['first', 'second'].map((name) => span(name, () => bulkhead.run(() => pool.query('SELECT pg_sleep(0.3)')))));
  await pool.end();`;

test('a real N+1 over pg is found, as are waits for its pool and for a Bulkhead', needs('initdb'), async (t) => {
  const cwd = project(t, {
    'app.js': WITH_PG,
    'package.json': '{"name":"app","type":"module","dependencies":{"pg":"8"}}',
  });
  const env = { DATABASE_URL: await startPostgres(t) };
  const dev = await startDev(t, ['--keep', '--', process.execPath, 'app.js'], { cwd, env });
  await eventually(() => dev.stderr.includes('has ended'));
  const found = JSON.parse((await dev.show('findings', '--json')).stdout).map(
    ({ kind, entry, subject }) => `${kind} ${entry}: ${subject}`,
  );
  for (const expected of [
    'n_plus_one one by one: SELECT ?::int AS id',
    'long_wait waiter: the pool of postgresql',
    'long_wait second: bulkhead reports',
  ])
    assert.ok(found.includes(expected), found.join('\n'));
  assert.doesNotMatch(found.join(), /all at once/);
  assert.deepEqual(
    (await dev.api('map')).edges.map(({ to, count }) => [to, count]),
    [['database postgresql postgres', 12]],
  );
});

test('a trace has self times, a critical path, targets, links in both directions, and the reason that it was kept', async (t) => {
  const dev = await startDev(t);
  await dev.send([
    { id: 1, name: 'root', took: 100, fields: { 'spanlight.keep.reason': 'slow' } },
    { id: 2, parent: 1, name: 'first', start: 10, took: 20 },
    {
      id: 3,
      parent: 1,
      name: 'POST',
      start: 40,
      took: 50,
      ...CLIENT,
      fields: { 'url.full': 'https://bank.example/charges?card=1' },
    },
    { id: 4, parent: 1, name: 'beside', start: 45, took: 20 },
    { id: 5, parent: 1, name: 'later', start: 95, took: 200 },
    { trace: 2, name: 'batch', links: [{ traceId: hex(1, 32), spanId: hex(2, 16) }] },
  ]);
  const trace = JSON.parse((await dev.show('trace', hex(1, 32), '--json')).stdout);
  assert.deepEqual(
    trace.spans.map(({ name, selfMs, criticalMs }) => [name, Math.round(selfMs), Math.round(criticalMs)]),
    [
      ['root', 25, 30],
      ['first', 20, 20],
      ['POST', 50, 50],
      ['beside', 20, 0],
      ['later', 200, 0],
    ],
  );
  assert.deepEqual([trace.spans[2].target, trace.keptBecause], ['bank.example/charges', ['slow']]);
  const linked = async (id) =>
    (await dev.api(`traces/${hex(id, 32)}`)).linked.map(({ direction, name }) => `${direction} ${name}`);
  assert.deepEqual([await linked(1), await linked(2)], [['from batch'], ['to root']]);
});

test('the map has services, databases, queues and outside hosts', async (t) => {
  const dev = await startDev(t);
  const [toPayments, queue] = [
    { 'server.address': 'pay', 'server.port': '81' },
    { 'messaging.destination.name': 'mail' },
  ];
  await dev.send([
    { id: 1, ...SERVER, took: 90 },
    { id: 2, parent: 1, ...CLIENT, took: 40, fields: toPayments },
    { id: 3, parent: 1, ...CLIENT, ...FAILED, took: 5, fields: toPayments },
    { id: 4, parent: 1, ...CLIENT, took: 3, fields: { 'db.system': 'redis', 'net.peer.name': 'cache' } },
    { id: 5, parent: 1, ...PRODUCER, fields: queue },
  ]);
  await dev.send(
    [
      { id: 6, parent: 2, ...SERVER },
      { id: 7, parent: 6, ...CLIENT, took: 20, fields: { 'url.full': 'https://bank.example/x' } },
    ],
    'payments',
  );
  await dev.send([{ id: 8, parent: 5, ...CONSUMER, took: 7, fields: queue }], 'mailer');
  const { edges } = await dev.api('map');
  assert.deepEqual(
    edges.map(({ from, to, count, errors, p95 }) => `${from} > ${to}: ${count} ${errors} ${Math.round(p95)}`),
    [
      'callers Callers > service shop: 1 0 90',
      'queue mail > service mailer: 1 0 7',
      'service payments > host bank.example: 1 0 20',
      'service shop > database redis cache: 1 0 3',
      'service shop > queue mail: 1 0 1',
      'service shop > service payments: 2 1 40',
    ],
  );
  for (const { query } of edges) assert.equal((await dev.api(`traces?${new URLSearchParams(query)}`)).total, 1);
  assert.equal((await dev.api('map?service=mailer')).edges.length, 1);
});

test('every kind of metric is kept, and adds up over deltas, restarts and repeated batches', async (t) => {
  const dev = await startDev(t);
  const now = Date.now();
  const at = (start, time, more, fields) => ({
    startTimeUnixNano: nanos(now + start),
    timeUnixNano: nanos(now + time),
    attributes: pairs(fields),
    ...more,
  });
  const counter = (aggregationTemporality, ...dataPoints) => ({
    sum: { aggregationTemporality, isMonotonic: true, dataPoints },
  });
  const [mug, kettle] = [
    { item: 'mug', shop: 'a' },
    { item: 'kettle', shop: 'a' },
  ];
  const request = metricsRequest([
    {
      name: 'orders',
      ...counter(
        2,
        at(-9000, -6000, { asInt: '3' }, mug),
        at(-9000, -4000, { asInt: '5' }, mug),
        at(-3000, -2000, { asInt: '2' }, mug),
        at(-9000, -2000, { asInt: '1' }, kettle),
      ),
    },
    { name: 'deltas', ...counter(1, at(-9000, -6000, { asDouble: 3 }), at(-6000, -2000, { asDouble: 4 })) },
    { name: 'level', gauge: { dataPoints: [at(0, -6000, { asDouble: 9 }), at(0, -2000, { asDouble: -4 })] } },
    {
      name: 'sizes',
      histogram: {
        aggregationTemporality: 2,
        dataPoints: [at(-9000, -2000, { count: 20, sum: 300, explicitBounds: [10, 20], bucketCounts: [0, 20, 0] })],
      },
    },
    ...['exponentialHistogram', 'summary'].map((form) => ({
      name: form,
      [form]: { dataPoints: [at(-9000, -2000, { count: '4', sum: 10 })] },
    })),
  ]);
  await dev.post('metrics', request);
  await dev.post('metrics', request);
  const groups = async (query) =>
    (await dev.api(`metrics?name=${query}`)).chosen.groups.items.map(({ label, value, mean, p95 }) =>
      [label, value, mean, p95].filter((each) => each !== null),
    );
  assert.deepEqual(await groups('orders&by=item'), [
    ['mug', 7],
    ['kettle', 1],
  ]);
  assert.deepEqual(await groups('orders&by=shop'), [['a', 8]]);
  assert.deepEqual(await Promise.all(['deltas', 'level', 'sizes', 'exponentialHistogram', 'summary'].map(groups)), [
    [['shop', 7]],
    [['shop', -4]],
    [['shop', 20, 15, 19.5]],
    [['shop', 4, 2.5]],
    [['shop', 4, 2.5]],
  ]);
  const {
    times,
    groups: {
      items: [{ steps }],
    },
  } = (await dev.api('metrics?name=deltas')).chosen;
  assert.ok(Math.abs((steps.reduce((a, b) => a + b) * (times[1] - times[0])) / 1000 - 6.5) <= 0.51);
});
