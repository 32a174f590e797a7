// A route with two operations and a log line. With BENCH_REDIS it also reads Redis twice, queries PostgreSQL and calls fetch.
// The process answers the message 'usage' with its CPU time and memory, and 'flush' with the same after a flush.
const { createLogger, flush, observe } = require(`../variants/${process.argv[2]}.cjs`);
const { BENCH_REDIS, BENCH_POSTGRES, BENCH_PEER, BENCH_FAILS } = process.env;

function loaderWithIo() {
  const redis = new (require('ioredis').Redis)(BENCH_REDIS);
  const pool = new (require('pg').Pool)({ connectionString: BENCH_POSTGRES, max: 8, idleTimeoutMillis: 0 });
  return async (orderId) => {
    const [order, stock] = await Promise.all([redis.get(`order:${orderId}`), redis.get('stock')]);
    const { rows } = await pool.query('SELECT $1::text AS id, 42 AS total', [orderId]);
    return { ...rows[0], order, stock, price: await (await fetch(BENCH_PEER)).json() };
  };
}

const log = createLogger();
const load = observe('load', BENCH_REDIS ? loaderWithIo() : async (orderId) => ({ orderId, total: 42 }));
const show = observe('show', async (orderId) => {
  const order = await load(orderId);
  if (BENCH_FAILS && orderId.endsWith('00')) throw new Error('no such order');
  log.info({ total: order.total }, 'order shown');
  return order;
});

const FRAMEWORKS = {
  Express() {
    const server = require('express')()
      .get('/orders/:orderId', async (request, response) => response.json(await show(request.params.orderId)))
      .use((_error, _request, response, _next) => response.status(500).end())
      .listen(0, '127.0.0.1', () => process.send(server.address().port));
    server.keepAliveTimeout = 72_000;
  },
  Fastify() {
    const app = require('fastify')().get('/orders/:orderId', (request) => show(request.params.orderId));
    app.listen({ port: 0, host: '127.0.0.1' }, () => process.send(app.server.address().port));
  },
};
FRAMEWORKS[process.argv[3]]();

process.on('message', async (question) => {
  const rss = process.memoryUsage.rss();
  if (question === 'flush') await flush();
  const { user, system } = process.cpuUsage();
  process.send({ cpu: user + system, rss });
});
