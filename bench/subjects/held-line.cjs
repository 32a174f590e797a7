// Answers each message with the nanoseconds that one line with five context fields takes, in requests of twenty lines.
require('../variants/spanlight.cjs');
require('spanlight/log').configureLogging({ levelOnFailure: 'debug' });
const { logger, span } = require('spanlight');

const FIELDS = { orderId: 'o-1', userId: 'u-42', region: 'eu-west', attempt: 2, express: true };
const LINES_A_REQUEST = 20;
const level = process.argv[2];

function request() {
  const start = performance.now();
  for (let total = 0; total < LINES_A_REQUEST; total++) logger[level]({ total }, 'order shown');
  return performance.now() - start;
}

process.on('message', (lines) => {
  let elapsed = 0;
  for (let done = 0; done < lines; done += LINES_A_REQUEST) elapsed += span('request', FIELDS, request);
  process.send((elapsed * 1e6) / lines);
});
process.send('ready');
