import DataLoader from 'dataloader';
import express from 'express';
import { instrument, logger } from 'spanlight';

const find = instrument(async function find({ name }) {
  logger.info('finding');
  return new DataLoader(async (keys) => keys).load(name);
});

const server = express()
  .get('/users/:name', async (request, response) => response.send(await find(request.params)))
  .listen(0, '127.0.0.1', async () => {
    await fetch(`http://127.0.0.1:${server.address().port}/users/alice`);
    setImmediate(() => process.exit(0));
  });
