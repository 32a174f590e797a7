import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { test } from 'node:test';
import { needs, runApp } from '../helpers/app.js';
import { listen } from '../helpers/net.js';
import { startPostgres } from '../helpers/postgres.js';
import { startReceiver } from '../helpers/receiver.js';

// Any view leaves the instrumentations with the SDK's meters.
const APP = `const { start } = require('spanlight/sdk');
  const telemetry = start({ views: process.env.WITH_VIEW ? [{ instrumentName: 'nothing', name: 'none' }] : [] });
  const pool = new (require('pg').Pool)({ connectionString: process.env.DATABASE_URL, max: 2 });
  const fromEnvironment = new (require('pg').Pool)({ connectionString: process.env.DATABASE_URL, max: '5' });
  (async () => {
    await fromEnvironment.query('SELECT 1');
    for (const round of [1, 2]) {
      await Promise.allSettled(['SELECT 1', 'SELECT 2', 'SELECT 3'].map((text) => pool.query(text)));
      for (const path of ['/200', '/200', '/503']) {
        await (await fetch(process.env.PEER + path)).text();
        await new Promise((done) => require('node:http').get(process.env.PEER + path, (each) => each.resume().on('close', done)));
      }
      await pool.query('SELECT nonsense').catch(() => {});
      await telemetry.flush();
    }
    process.exit();
  })();`;

/** All that does not depend on how long a call took, of the first two pushes. */
function clientMetrics({ requests }) {
  const pushes = requests.filter(({ url }) => url === '/v1/metrics').slice(0, 2);
  const TIMED = /^(?:startTimeUnixNano|timeUnixNano|min|max|bucketCounts|exemplars)$/;
  const sorted = (list) => list.toSorted((a, b) => JSON.stringify(a).localeCompare(JSON.stringify(b)));
  function comparable(key, value) {
    if (TIMED.test(key) || (key === 'sum' && typeof value === 'number')) return undefined;
    return /^(?:attributes|dataPoints|metrics|scopeMetrics)$/.test(key) ? sorted(value) : value;
  }
  return pushes.map(({ body }) =>
    JSON.parse(body, comparable).resourceMetrics[0].scopeMetrics.filter(({ scope }) =>
      /-(?:http|undici|pg)$/.test(scope.name),
    ),
  );
}

/** Runs the application once with each of these sets of variables. */
async function runWith(t, ...variants) {
  const peer = createServer((request, response) => response.writeHead(Number(request.url.slice(1))).end());
  const env = { DATABASE_URL: await startPostgres(t), PEER: await listen(t, peer) };
  const results = [];
  for (const variant of variants) {
    const receiver = await startReceiver(t);
    await runApp(t, APP, { ...receiver.env, ...env, ...variant }, { args: [], file: 'app.cjs' });
    results.push(clientMetrics(receiver));
  }
  return results;
}

test("the metrics of clients are those that the SDK's meters give", needs('initdb'), async (t) => {
  const [ours, stock] = await runWith(t, {}, { WITH_VIEW: '1' });
  const names = ours[1].flatMap(({ metrics }) => metrics.map(({ name }) => name));
  for (const name of ['db.client.connection.count', 'db.client.operation.duration', 'http.client.request.duration'])
    assert.ok(names.includes(name), name);
  assert.deepEqual(ours, stock);
});

test('as deltas, each push counts only the requests since the one before', needs('initdb'), async (t) => {
  const [pushes] = await runWith(t, { OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: 'delta' });
  const requestsIn = (scopes) =>
    scopes
      .flatMap(({ metrics }) => metrics.filter(({ name }) => name === 'http.client.request.duration'))
      .flatMap(({ histogram }) => histogram.dataPoints)
      .reduce((sum, { count }) => sum + Number(count), 0);
  assert.deepEqual(pushes.map(requestsIn), [6, 6]);
});

test('after a restart, each metric of a live pool is sent once', needs('initdb'), async (t) => {
  const source = `const { start } = require('spanlight/sdk');
    const first = start();
    const pool = new (require('pg').Pool)({ connectionString: process.env.DATABASE_URL, max: 3 });
    pool.query('SELECT 1').then(() => first.shutdown()).then(async () => {
      const second = start();
      await pool.query('SELECT 1');
      await second.shutdown();
      process.exit();
    });`;
  const receiver = await startReceiver(t);
  await runApp(t, source, { ...receiver.env, DATABASE_URL: await startPostgres(t) }, { args: [], file: 'app.cjs' });
  const sizes = receiver.points.filter(({ name }) => name === 'db.client.connection.max');
  assert.deepEqual([...new Set(sizes.map(({ asDouble }) => asDouble))], [3]);
});
