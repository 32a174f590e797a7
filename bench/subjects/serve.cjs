/** Serves `show` on this framework, and answers each message with the CPU time after a flush, and the memory. */
module.exports = (framework, show, flush) => {
  const FRAMEWORKS = {
    Express() {
      const server = require('express')()
        .get('/orders/:orderId', async (request, response) => response.json(await show(request.params.orderId)))
        .listen(0, '127.0.0.1', () => process.send(server.address().port));
      server.keepAliveTimeout = 600_000;
    },
    Fastify() {
      const app = require('fastify')().get('/orders/:orderId', (request) => show(request.params.orderId));
      app.listen({ port: 0, host: '127.0.0.1' }, () => process.send(app.server.address().port));
    },
  };
  FRAMEWORKS[framework]();

  process.on('message', async () => {
    const rss = process.memoryUsage.rss();
    await flush();
    const { user, system } = process.cpuUsage();
    process.send({ cpu: user + system, rss });
  });
};
