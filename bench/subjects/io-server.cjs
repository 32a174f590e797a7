// A request that does I/O: two operations, two Redis reads, one query, one fetch and one log line.
const { createLogger, flush, observe } = require(`../variants/${process.argv[2]}.cjs`);
const Redis = require('ioredis');
const { Pool } = require('pg');

const { redisPort, postgres, upstream } = JSON.parse(process.env.BENCH_SERVICES);
const redis = new Redis(redisPort, '127.0.0.1');
const pool = new Pool({ connectionString: postgres, max: 2, idleTimeoutMillis: 0 });
const log = createLogger();

const load = observe('load', async (orderId) => {
  await Promise.all([redis.get(`order:${orderId}`), redis.get('prices')]);
  const { rows } = await pool.query('SELECT $1::text AS id, 42 AS total', [orderId]);
  return rows[0];
});
const show = observe('show', async (orderId) => {
  const order = await load(orderId);
  await (await fetch(`${upstream}/stock/${orderId}`)).json();
  log.info({ total: order.total }, 'order shown');
  return order;
});

require('./serve.cjs')(process.argv[3], show, flush);
