// A route with two operations, two Redis reads, one fetch and a log line. Every hundredth request fails.
const { createLogger, flush, observe } = require(`../variants/${process.argv[2]}.cjs`);
const { Redis } = require('ioredis');

const log = createLogger();
const redis = new Redis(process.env.BENCH_REDIS);
const load = observe('load', async (orderId) => {
  const [order, stock] = await Promise.all([redis.get(`order:${orderId}`), redis.get('stock')]);
  return { orderId, order, stock, price: await (await fetch(process.env.BENCH_PEER)).json() };
});
const show = observe('show', async (orderId) => {
  const order = await load(orderId);
  if (orderId.endsWith('00')) throw new Error('no such order');
  log.info({ total: 42 }, 'order shown');
  return order;
});

const server = require('express')()
  .get('/orders/:orderId', async (request, response) => response.json(await show(request.params.orderId)))
  .use((_error, _request, response, _next) => response.status(500).end())
  .listen(0, '127.0.0.1', () => process.send(server.address().port));

process.on('message', async () => {
  await flush();
  const { user, system } = process.cpuUsage();
  process.send({ cpu: user + system });
});
