// Five routes, each written with a common mistake that the viewer's Findings page points out.
import { setTimeout as sleep } from 'node:timers/promises';
import { Router } from 'express';
import { instrument } from 'spanlight';
import { cache } from 'spanlight/cache';
import { Retry } from 'spanlight/resilience';
import { Lock } from 'spanlight/sync';

const BASKET = [101, 102, 103, 104, 105, 106, 107, 108];

class CourierUnavailable extends Error {}

function renderPages(): number {
  let pages = 0;
  for (const until = performance.now() + 500; performance.now() < until;) pages += JSON.stringify(BASKET).length;
  return pages;
}

const buildReport = instrument(renderPages, { name: 'buildReport' });
const warehouse = new Lock('warehouse');
const retry = new Retry('courier', { maxAttempts: 6, delay: '20ms' });
const recommend = cache((item: string, _askedAt: number) => sleep(30, [item]), { name: 'recommendations' });

export function slowRoutes(paymentsUrl: string): Router {
  const askCourier = instrument(async function askCourier() {
    const answer = await fetch(`${paymentsUrl}/couriers`);
    await answer.arrayBuffer();
    if (!answer.ok) throw new CourierUnavailable(`The courier answered ${answer.status}`);
  });

  return Router()
    .get('/basket', async (_request, response) => {
      const fees = [];
      // One call for each item.
      for (const id of BASKET) fees.push(await (await fetch(`${paymentsUrl}/fees/${id}`)).json());
      response.json(fees);
    })
    .get('/report', (_request, response) => {
      // Half a second without an await.
      response.json(buildReport());
    })
    .get('/stock', async (_request, response) => {
      // One lock for all items, which is held during slow work.
      response.json(await warehouse.run(() => sleep(150, 'counted')));
    })
    .get('/delivery', async (_request, response) => {
      // Many attempts, with no budget and no breaker.
      response.json(await retry.run(askCourier).catch(() => 'unknown'));
    })
    .get('/recommendations', async (_request, response) => {
      // The time is part of the cache's key.
      response.json(await recommend('kettle', performance.now()));
    });
}
