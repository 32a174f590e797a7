// The same three spans as spanlight's, and no metrics of operations. Express's instrumentation only names the route.
const { ExpressInstrumentation } = require('@opentelemetry/instrumentation-express');
const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
const wire = require('./by-hand.cjs');

const ignoreLayersType = ['middleware', 'router', 'request_handler'];
module.exports = wire([new HttpInstrumentation(), new ExpressInstrumentation({ ignoreLayersType })], {
  withOperationMetrics: false,
});
