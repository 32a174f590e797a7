const { logger, span } = require('spanlight');

const work = () => span('work', () => (logger.info('handled'), 'ok'));

exports.promised = async () => work();
exports.synchronous = () => work();
exports.called = (_event, _context, callback) => void setImmediate(() => callback(null, work()));
exports.failing = async () => {
  throw new Error(work());
};
exports.nested = { handler: exports.promised };
