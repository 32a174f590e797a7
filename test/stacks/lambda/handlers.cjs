const { logger, span } = require('spanlight');

const work = () => span('work', () => (logger.info('handled'), 'ok'));

exports.promised = async () => work();
exports.synchronous = () => work();
exports.called = (_event, _context, callback) => void setImmediate(() => callback(null, work()));
exports.legacy = (_event, context, _callback) => void setImmediate(() => context.succeed(work()));
exports.silent = (_event, _context, _callback) => void setImmediate(work);
exports.failing = async () => {
  throw new Error(work());
};
exports.nested = { handler: exports.promised };
