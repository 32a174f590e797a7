// The payment service, on plain node:http. The bank is down for cards that end in 0000, and slow for 9999.
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { instrument, logger } from 'spanlight';
import { listen } from './listen.js';

class BankUnavailable extends Error {}

interface Charge {
  amount: number;
  card: string;
}

const charge = instrument(
  async function charge({ amount, card }: Charge) {
    await sleep(card.endsWith('9999') ? 400 + Math.random() * 500 : 5 + Math.random() * 20);
    if (card.endsWith('0000')) throw new BankUnavailable('The bank did not answer');
    logger.info('charged %d', amount);
    return `pay-${randomUUID().slice(0, 8)}`;
  },
  { skip: ['card'], fields: ({ card }) => ({ last4: card.slice(-4) }) },
);

listen(
  createServer(async (request, response) => {
    if (request.url?.startsWith('/fees/')) return void response.end(await sleep(6, '0.25'));
    if (request.url === '/couriers') return void response.writeHead(503).end();
    try {
      response.end(JSON.stringify({ paymentId: await charge((await json(request)) as Charge) }));
    } catch (error) {
      logger.error(error, 'charge failed');
      response.writeHead(503).end('{}');
    }
  }),
);
