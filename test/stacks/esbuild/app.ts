import 'spanlight/tracing';
import type { AddressInfo } from 'node:net';
import express from 'express';
import pino from 'pino';
import { counter, instrument, logger } from 'spanlight';
import { cache } from 'spanlight/cache';

const price = cache(async (item: string) => item.length, { name: 'prices', ttl: '1m' });

class Orders {
  @instrument
  async show({ customer }: { customer: string }) {
    logger.info('order shown');
    pino().info('their line');
    counter('orders.shown').add(1);
    return price(customer);
  }
}

const server = express()
  .get('/orders/:customer', async (request, response) => response.json(await new Orders().show(request.params)))
  .listen(0, '127.0.0.1', async () => {
    await fetch(`http://127.0.0.1:${(server.address() as AddressInfo).port}/orders/alice`);
    setImmediate(() => process.exit(0));
  });
