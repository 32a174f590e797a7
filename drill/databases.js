import assert from 'node:assert/strict';
import { startApp } from '../test/helpers/app.js';
import { startPostgres } from '../test/helpers/postgres.js';
import { startReceiver } from '../test/helpers/receiver.js';
import { startRedis } from '../test/helpers/redis.js';

const REQUESTS = 200;
// The pool is far smaller than the number of requests, so most queries are started by another request's release.
const APP = `import express from 'express'; import { Redis } from 'ioredis'; import pg from 'pg';
  import { addContext, instrument, logger } from 'spanlight';
  const [pool, redis] = [new pg.Pool({ connectionString: process.env.POSTGRES, max: 5 }), new Redis(process.env.REDIS)];
  let [arrived, open] = [0];
  const allArrived = new Promise((resolve) => (open = resolve));
  const query = instrument(async function query(id) {
    const { rows } = await pool.query('SELECT $1::text AS id, pg_sleep(0.002) AS for_' + id, [id]);
    addContext({ row: rows[0].id });
    logger.info({ asked: id }, 'queried');
  });
  const lookUp = instrument(async function lookUp(id) {
    await redis.get('for_' + id);
    logger.info({ asked: id }, 'looked up');
  });
  await redis.ping();
  const server = express().get('/:id', async ({ params: { id } }, response) => {
    addContext({ request: id, ['only_' + id]: true });
    if (++arrived === ${REQUESTS}) open();
    await allArrived;
    await Promise.all([query(id), lookUp(id)]);
    response.end();
  }).listen(0, '127.0.0.1', () => console.log(JSON.stringify({ port: server.address().port })));`;

export async function databases(t) {
  const [receiver, POSTGRES, redis] = [await startReceiver(t), await startPostgres(t), await startRedis(t)];
  const app = startApp(t, APP, { ...receiver.env, POSTGRES, REDIS: redis.url, SPANLIGHT_SHUTDOWN_TIMEOUT: '20s' });
  const url = await app.url();
  const ids = Array.from({ length: REQUESTS }, (_, n) => `r${n}`);
  for (const { status } of await Promise.all(ids.map((id) => fetch(`${url}/${id}`)))) assert.equal(status, 200);
  assert.equal((await app.stop()).stderr, '');

  const byId = new Map(receiver.spans.map((span) => [span.spanId, span]));
  const marks = (fields) => Object.keys(fields).filter((name) => name.startsWith('only_'));
  const calls = receiver.spans.flatMap((span) => {
    const id = /for_(r\d+)/.exec(span.attributes['db.query.text'] ?? span.attributes['db.statement'])?.[1];
    if (id === undefined) return [];
    const operation = byId.get(span.parentSpanId);
    const { attributes } = operation;
    assert.equal(operation.name, span.name.startsWith('pg') ? 'query' : 'lookUp');
    assert.deepEqual([attributes.id, attributes.request, marks(attributes)], [id, id, [`only_${id}`]]);
    assert.equal(byId.get(operation.parentSpanId).attributes['url.path'], `/${id}`);
    return `${operation.name} ${id}`;
  });
  assert.deepEqual(calls.sort(), ids.flatMap((id) => [`query ${id}`, `lookUp ${id}`]).sort());
  const lines = app.lines().filter(({ asked }) => asked);
  for (const line of lines) {
    const { asked: id, msg } = line;
    assert.deepEqual([line.request, line.row, marks(line)], [id, msg === 'queried' ? id : undefined, [`only_${id}`]]);
    assert.equal(byId.get(line.span_id).attributes.id, id);
  }
  assert.equal(lines.length, 2 * REQUESTS);
  return `${calls.length} calls and ${lines.length} lines of ${REQUESTS} concurrent requests, each under its own operation`;
}
