import { buildSchema, graphqlSync } from 'graphql';
import { logger } from 'spanlight';

const rootValue = { user: () => (logger.info('in resolver'), { name: 'Ada' }) };
const schema = buildSchema('type User { name: String } type Query { user: User }');
logger.info({ result: graphqlSync({ schema, rootValue, source: 'query Me { user { name } }' }) });
