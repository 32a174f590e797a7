// An Express route with two operations and a log line. Answers each message with its CPU time, after a flush.
const { createLogger, flush, observe } = require(`../variants/${process.argv[2]}.cjs`);
const express = require('express');

const log = createLogger();
const load = observe('load', async (orderId) => ({ orderId, total: 42 }));
const show = observe('show', async (orderId) => {
  const order = await load(orderId);
  log.info({ total: order.total }, 'order shown');
  return order;
});

const server = express()
  .get('/orders/:orderId', async (request, response) => response.json(await show(request.params.orderId)))
  .listen(0, '127.0.0.1', () => process.send(server.address().port));

process.on('message', async () => {
  await flush();
  const { user, system } = process.cpuUsage();
  process.send(user + system);
});
