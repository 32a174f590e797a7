import bunyan from 'bunyan';
import bunyan1 from 'bunyan1';
import express from 'express';
import pino from 'pino';
import pinoHttp from 'pino-http';
import pino8 from 'pino8';
import { addContext, logger, logMixin } from 'spanlight';
import winston from 'winston';

const transports = [new winston.transports.Console({ forceConsole: true })];
const loggers = {
  spanlight: logger,
  pino: pino().child({ region: 'eu' }),
  'pino 8': pino8(),
  'pino with logMixin': pino({ mixin: logMixin }),
  bunyan: bunyan.createLogger({ name: 'shop' }).child({ region: 'eu' }),
  'bunyan 1': bunyan1.createLogger({ name: 'shop' }),
};
const theirWinston = winston.createLogger({ format: winston.format.json(), transports }).child({ region: 'eu' });

const app = express()
  .use(pinoHttp({ autoLogging: false }))
  .get('/', (request, response) => {
    addContext({ orderId: 'o-1' });
    const fields = { user: { name: 'ada', password: 'hunter2' } };
    for (const [name, log] of Object.entries({ ...loggers, 'pino-http': request.log })) {
      log.warn(fields, name);
      log.debug('below the level');
    }
    theirWinston.warn('winston', fields).debug('below the level');
    console.warn('console %o', fields.user);
    response.end();
  });

const server = app.listen(0, '127.0.0.1', async () => {
  await fetch(`http://127.0.0.1:${server.address().port}`, { headers: { authorization: 'Bearer hunter2' } });
  server.close();
});
