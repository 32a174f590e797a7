import { once } from 'node:events';
import { createServer } from 'node:http';
import { createSchema, createYoga } from 'graphql-yoga';
import { ask, resolvers, typeDefs } from './schema.js';

const server = createServer(createYoga({ schema: createSchema({ typeDefs, resolvers }), logging: false }));
await once(server.listen(0, '127.0.0.1'), 'listening');
await ask(`http://127.0.0.1:${server.address().port}/graphql`);
server.close();
