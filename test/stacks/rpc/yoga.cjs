const { createServer } = require('node:http');
const { createSchema, createYoga } = require('graphql-yoga');
const { ask, resolvers, typeDefs } = require('./schema.js');

const server = createServer(createYoga({ schema: createSchema({ typeDefs, resolvers }), logging: false }));
server.listen(0, '127.0.0.1', async () => {
  await ask(`http://127.0.0.1:${server.address().port}/graphql`);
  server.close();
});
