// The shop. Run it with: node --import tsx --import spanlight/tracing examples/shop/shop.ts
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import express, { type ErrorRequestHandler } from 'express';
import { addContext, counter, createLogger, instrument, span } from 'spanlight';
import { cache } from 'spanlight/cache';
import { backendCheck, breakerCheck, HealthChecks } from 'spanlight/health';
import { Bulkhead, CircuitBreaker, currentSignal, RateLimiter, Retry, Timeout } from 'spanlight/resilience';
import { every, LeaderElection, Lock } from 'spanlight/sync';
import { listen } from './listen.js';
import { receipts } from './receipts.js';
import { slowRoutes } from './slow-routes.js';

const log = createLogger('shop');
const PRICES: Record<string, number> = { kettle: 39, teapot: 24, mug: 9 };
const paymentsUrl = process.env.PAYMENTS_URL ?? 'http://127.0.0.1:3001';

class UnknownItem extends Error {}
class PaymentFailed extends Error {}

// A charge is only repeated when it cannot have arrived.
const retry = new Retry('payments', { retryOn: (error) => error.cause?.code === 'ECONNREFUSED' });
const bulkhead = new Bulkhead('payments', { maxConcurrent: 50 });
const breaker = new CircuitBreaker('payments', { resetTimeout: '2s' });
const timeout = new Timeout('payments', { duration: '10s' });
// In memory, or shared between shops when REDIS_URL is set.
const limiter = RateLimiter.tokenBucket('orders', { capacity: 200, refillRate: 100, failOpen: true });
const health = new HealthChecks()
  .add('backend', backendCheck(), { critical: false })
  .add('payments', breakerCheck(breaker), { critical: false });

// A client that sends one order twice is not charged for both at once.
const orderLock = new Lock('order', { timeout: '15s' });
const leader = new LeaderElection('shop').start();
const restock = every('restock', process.env.RESTOCK_EVERY ?? '1h', () => log.debug('stock counted'), { gate: leader });

// The pause stands for a database.
const priceOf = cache((item: string) => sleep(8, Object.hasOwn(PRICES, item) ? PRICES[item] : undefined), {
  name: 'prices',
  ttl: '10s',
});

interface Order {
  item: string;
  quantity: number;
  card: string;
}

class Orders {
  @instrument({ skip: ['card'], isError: (error) => !(error instanceof UnknownItem) })
  async place(orderId: string, { item, quantity, card }: Order) {
    const total = await span('price', async () => ((await priceOf(item)) ?? 0) * quantity);
    if (!(total > 0)) throw new UnknownItem(`We do not sell ${item}`);
    log.debug({ total }, 'about to charge');
    addContext({ paymentId: await this.pay(total, card) });
    counter('orders.placed').add(1, { item });
    log.info({ total }, 'order placed');
    receipts.add({ orderId }).catch((error: unknown) => log.warn(error, 'receipt not queued'));
    return { orderId, total };
  }

  @retry.protect
  @bulkhead.protect
  @breaker.protect
  @timeout.protect
  @instrument({ skip: ['card'] })
  async pay(amount: number, card: string) {
    const response = await fetch(`${paymentsUrl}/charges`, {
      method: 'POST',
      body: JSON.stringify({ amount, card }),
      signal: currentSignal(),
    });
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
  .use(health.handler)
  .use(limiter.middleware())
  .use(express.json())
  .get('/prices/:item', async (request, response) => {
    const price = await priceOf(request.params.item);
    response.status(price === undefined ? 404 : 200).json({ price });
  })
  .put('/orders/:orderId', async (request, response) => {
    const { orderId } = request.params;
    response
      .status(201)
      .json(await orderLock.run(() => orders.place(orderId, request.body as Order), { key: orderId }));
  })
  .use(slowRoutes(paymentsUrl))
  .use(answerError);

process.once('SIGTERM', async () => {
  health.drain();
  await restock.stop();
  await leader.stop();
  await receipts.close();
});
listen(createServer(app));
