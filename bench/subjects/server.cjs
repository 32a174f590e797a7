// A route with two operations and a log line. Answers each message with its CPU time after a flush, and its memory.
const { createLogger, flush, observe } = require(`../variants/${process.argv[2]}.cjs`);

const log = createLogger();
const load = observe('load', async (orderId) => ({ orderId, total: 42 }));
const show = observe('show', async (orderId) => {
  const order = await load(orderId);
  log.info({ total: order.total }, 'order shown');
  return order;
});

const FRAMEWORKS = {
  Express() {
    const server = require('express')()
      .get('/orders/:orderId', async (request, response) => response.json(await show(request.params.orderId)))
      .listen(0, '127.0.0.1', () => process.send(server.address().port));
  },
  Fastify() {
    const app = require('fastify')().get('/orders/:orderId', (request) => show(request.params.orderId));
    app.listen({ port: 0, host: '127.0.0.1' }, () => process.send(app.server.address().port));
  },
};
FRAMEWORKS[process.argv[3]]();

process.on('message', async () => {
  const rss = process.memoryUsage.rss();
  await flush();
  const { user, system } = process.cpuUsage();
  process.send({ cpu: user + system, rss });
});
