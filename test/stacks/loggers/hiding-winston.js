// What winston does not print must not be exported, and the caller's object must not gain the trace ids.
import { span } from 'spanlight';
import winston from 'winston';

const { createLogger, format, transports } = winston;
const publicOnly = format((entry) => !entry.isPrivate && entry);
const masking = format.printf(({ message }) => message.replace(/\d{4}/, '****'));

span('work', () => {
  createLogger({ format: masking, transports: [new transports.Console()] }).info('card 4242');
  createLogger({ transports: [new transports.Console({ silent: true })] }).info('silent');
  const both = [new transports.Console({ format: publicOnly() }), new transports.Console({ level: 'error' })];
  const log = createLogger({ format: format.combine(format.splat(), format.json()), transports: both });
  log.info('private', { isPrivate: true });
  log.error('login %j', { password: 'hunter2' });
  const body = { message: 'reused' };
  log.info(body);
  process.exitCode = Number('trace_id' in body);
});
