// Answers each message with the nanoseconds that one awaited call takes.
const { observe } = require(`../variants/${process.argv[2]}.cjs`);

const place = observe('place', async (orderId) => orderId);

process.on('message', async (calls) => {
  const start = performance.now();
  for (let i = 0; i < calls; i++) await place('o-1');
  process.send(((performance.now() - start) * 1e6) / calls);
});
process.send('ready');
