// A transport that falls behind, so that winston formats later entries in the context of an earlier request.
import { span } from 'spanlight';
import winston from 'winston';

const hidePin = winston.format(({ code: _code, ...entry }) => (entry.isPrivate ? false : entry));
const slow = new winston.Transport({ log: (_entry, done) => setImmediate(done) });
const log = winston.createLogger({
  format: winston.format.combine(hidePin(), winston.format.colorize({ all: true })),
  transports: [slow],
});

for (let order = 0; order < 100; order++) span('work', { order }, () => log.info(`order ${order}`, { code: 1234 }));
log.info('dropped by a format', { isPrivate: true });
log.error(new RangeError('too far'));
