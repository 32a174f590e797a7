// It reports to the benchmark's stand-in for Sentry, and to nothing else.
const Sentry = require('node:module').createRequire(`${__dirname}/../sentry/`)('@sentry/node');

Sentry.init({
  dsn: `http://key@${new URL(process.env.BENCH_EXPORT).host}/1`,
  tracesSampleRate: 1,
  sendClientReports: false,
});

exports.observe = (name, fn) => (orderId) => Sentry.startSpan({ name, attributes: { orderId } }, () => fn(orderId));
exports.createLogger = () => require('pino')();
exports.flush = () => Sentry.flush(10_000);
