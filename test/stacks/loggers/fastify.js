import Fastify from 'fastify';

const app = Fastify({ logger: true }).get('/', async (request) => (request.log.info('handled'), 'ok'));
await fetch(await app.listen({ host: '127.0.0.1', port: 0 }));
await app.close();
