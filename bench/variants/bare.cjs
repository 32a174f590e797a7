// The application without telemetry.
exports.observe = (_name, fn) => fn;
exports.createLogger = () => require('pino')();
exports.flush = async () => {};
