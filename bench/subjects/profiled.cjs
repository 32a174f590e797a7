// An Express service under the SDK. Answers each message with its longest stall since the last one, in milliseconds.
require('spanlight/sdk').start({ exporter: 'none' });
const { monitorEventLoopDelay } = require('node:perf_hooks');
const express = require('express');
const { instrument } = require('spanlight');

const load = instrument(async (orderId) => ({ orderId, lines: Array.from({ length: 20 }, (_, at) => ({ at })) }), {
  name: 'load',
});
const delay = monitorEventLoopDelay({ resolution: 1 });
delay.enable();

const server = express()
  .get('/orders/:id', async (request, response) => response.json(await load(request.params.id)))
  .listen(0, '127.0.0.1', () => process.send(server.address().port));

process.on('message', () => {
  process.send(delay.max / 1e6);
  delay.reset();
});
