// A route with two operations and a log line.
const { createLogger, flush, observe } = require(`../variants/${process.argv[2]}.cjs`);

const log = createLogger();
const load = observe('load', async (orderId) => ({ orderId, total: 42 }));
const show = observe('show', async (orderId) => {
  const order = await load(orderId);
  log.info({ total: order.total }, 'order shown');
  return order;
});

require('./serve.cjs')(process.argv[3], show, flush);
