const telemetry = require('spanlight/sdk').start(process.env.BENCH_EXPORT ? {} : { exporter: 'none' });
const { instrument, logger } = require('spanlight');

exports.observe = (name, fn) => instrument(fn, { name });
exports.createLogger = () => logger;
exports.flush = () => telemetry.flush();
