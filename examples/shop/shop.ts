// The shop. Run it with: node --import tsx --import spanlight/tracing examples/shop/shop.ts
import { createServer } from 'node:http';
import express, { type ErrorRequestHandler } from 'express';
import { addContext, counter, createLogger, instrument, span } from 'spanlight';
import { listen } from './listen.js';

const log = createLogger('shop');
const PRICES: Record<string, number> = { kettle: 39, teapot: 24, mug: 9 };
const paymentsUrl = process.env.PAYMENTS_URL ?? 'http://127.0.0.1:3001';

class UnknownItem extends Error {}
class PaymentFailed extends Error {}

interface Order {
  item: string;
  quantity: number;
  card: string;
}

class Orders {
  @instrument({ skip: ['card'], isError: (error) => !(error instanceof UnknownItem) })
  async place(orderId: string, { item, quantity, card }: Order) {
    const total = span('price', () => (PRICES[item] ?? 0) * quantity);
    if (!(total > 0)) throw new UnknownItem(`We do not sell ${item}`);
    addContext({ paymentId: await this.pay(total, card) });
    counter('orders.placed').add(1, { item });
    log.info({ total }, 'order placed');
    return { orderId, total };
  }

  @instrument({ skip: ['card'] })
  async pay(amount: number, card: string) {
    const response = await fetch(`${paymentsUrl}/charges`, { method: 'POST', body: JSON.stringify({ amount, card }) });
    const { paymentId } = (await response.json()) as { paymentId: string };
    if (!response.ok) throw new PaymentFailed(`The payment service answered ${response.status}`);
    return paymentId;
  }
}

const orders = new Orders();

const answerError: ErrorRequestHandler = (error, _request, response, _next) => {
  if (error instanceof UnknownItem) return void response.status(422).json({ error: error.message });
  log.error(error, 'order failed');
  response.status(502).json({ error: 'Please try again' });
};

const app = express()
  .use(express.json())
  .put('/orders/:orderId', async (request, response) => {
    response.status(201).json(await orders.place(request.params.orderId, request.body as Order));
  })
  .use(answerError);

listen(createServer(app));
