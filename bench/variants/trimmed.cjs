// The same spans as spanlight's, and no metrics of operations. Express's instrumentation only names the route.
const { ExpressInstrumentation } = require('@opentelemetry/instrumentation-express');
const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
const wire = require('./by-hand.cjs');

const ignoreLayersType = ['middleware', 'router', 'request_handler'];
const instrumentations = [new HttpInstrumentation(), new ExpressInstrumentation({ ignoreLayersType })];
if (process.env.BENCH_REDIS) {
  const { IORedisInstrumentation } = require('@opentelemetry/instrumentation-ioredis');
  const { PgInstrumentation } = require('@opentelemetry/instrumentation-pg');
  const { UndiciInstrumentation } = require('@opentelemetry/instrumentation-undici');
  instrumentations.push(new IORedisInstrumentation(), new PgInstrumentation(), new UndiciInstrumentation());
}
module.exports = wire(instrumentations, { withOperationMetrics: false });
