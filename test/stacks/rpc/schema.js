import { setTimeout as sleep } from 'node:timers/promises';
import { GraphQLError } from 'graphql';
import { logger, span } from 'spanlight';

const plain = [...'abcdefghij'];

export const typeDefs = `type Row { ${plain.map((name) => `${name}: Int`).join(' ')} price: Int, risky: Int }
  type Query { rows(filter: String): [Row], secret: Int }`;

export const resolvers = {
  Query: {
    rows: () => Array.from({ length: 100 }, (_, at) => Object.fromEntries(plain.map((name) => [name, at]))),
    secret() {
      throw new GraphQLError('log in first', { extensions: { code: 'UNAUTHENTICATED' } });
    },
  },
  Row: {
    price: ({ a }) => (a === 99 ? span('lookup', () => sleep(50, a)) : a),
    async risky({ a }) {
      if (a !== 57) return a;
      logger.info('in resolver');
      throw new RangeError('no price list');
    },
  },
};

export async function ask(url) {
  const queries = [
    `query Plain { rows(filter: "hunter2") { ${plain.join(' ')} } }`,
    'query Priced { rows { price } }',
    'query Risky { rows { risky } }',
    '{ secret }',
    ...Array.from({ length: 210 }, (_, at) => `query Name${at} { __typename }`),
  ];
  const result = [];
  for (const query of queries) {
    const headers = { 'content-type': 'application/json', 'x-request-id': 'r-1' };
    const { data, errors } = await (
      await fetch(url, { method: 'POST', headers, body: JSON.stringify({ query }) })
    ).json();
    result.push([JSON.stringify(data).length, errors?.map(({ message }) => message)].join(' '));
  }
  logger.info({ result: result.slice(0, 5) });
}
