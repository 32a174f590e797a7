import { parse, subscribe } from 'graphql';
import { createSchema, createYoga } from 'graphql-yoga';
import { logger } from 'spanlight';

const schema = createSchema({
  typeDefs: 'type Query { a: Int } type Subscription { ticks: Int }',
  resolvers: { Subscription: { ticks: { subscribe: () => Promise.reject(new RangeError('no broker')) } } },
});
const query = 'subscription Ticks { ticks }';
const response = await createYoga({ schema, logging: false }).fetch('http://localhost/graphql', {
  method: 'POST',
  headers: { 'content-type': 'application/json', accept: 'text/event-stream' },
  body: JSON.stringify({ query }),
});
logger.info({ result: [await response.text(), JSON.stringify(await subscribe({ schema, document: parse(query) }))] });
