const { logger, span } = require('spanlight');

span('started', () => logger.info('worker started'));
require('node:http').createServer().listen(0, '127.0.0.1');
