// Runs both services under light traffic until it is told to stop. Keys on stdin switch faults on and off.
import { setTimeout as sleep } from 'node:timers/promises';
import { startServices } from './services.js';

const ITEMS = ['kettle', 'teapot', 'mug'];
const GOOD_CARD = '4242424242424242';
/** The payment service's bank fails, or is slow, for these cards. A `path` is asked for `times` at once in every nth round. */
const FAULTS = {
  f: { name: 'the bank fails for a third of the orders', card: '4000000000000000', share: 1 / 3 },
  s: { name: 'the bank is slow for a third of the orders', card: '4000000000009999', share: 1 / 3 },
  d: { name: 'the bank is down, which opens the breaker', card: '4000000000000000', share: 1 },
  n: { name: 'the basket makes one call for each item', path: '/basket', times: 1, nth: 3 },
  b: { name: 'a report blocks the event loop', path: '/report', times: 1, nth: 10 },
  w: { name: 'stock counts wait for one lock', path: '/stock', times: 3, nth: 5 },
  r: { name: 'calls to a failing courier are retried again and again', path: '/delivery', times: 1, nth: 3 },
  c: { name: 'the cache of recommendations never hits', path: '/recommendations', times: 3, nth: 1 },
};

let fault;
let isRunning = true;
const stop = () => (isRunning = false);
process.on('SIGINT', stop).on('SIGTERM', stop).on('SIGHUP', stop);

const shop = await startServices(process.env);
console.log('\nThe shop is taking orders. Open the address above, and press a key:');
for (const [key, { name }] of Object.entries(FAULTS)) console.log(`  ${key}  ${name}`);
console.log('  h  all is healthy\n  q  quit\n');

process.stdin.setRawMode?.(true);
process.stdin.setEncoding('utf8').on('data', (keys) => {
  for (const key of keys) {
    if (key === 'q' || key === '\x03') stop();
    else if (key === 'h' || key in FAULTS) console.log('Now %s.', (fault = FAULTS[key])?.name ?? 'all is healthy');
  }
});

const pick = (list) => list[Math.floor(Math.random() * list.length)];
for (let n = 1; isRunning; n++) {
  const card = Math.random() < (fault?.share ?? 0) ? fault.card : GOOD_CARD;
  const requests = [
    shop.price(pick(ITEMS)),
    shop.order(`o-${n}`, { item: pick(ITEMS), quantity: pick([1, 2, 3]), card }),
    ...Array.from({ length: n % fault?.nth === 0 ? fault.times : 0 }, () => shop.get(fault.path)),
  ];
  Promise.all(requests).catch((error) => isRunning && console.error('A request failed: %s', error.message));
  await sleep(80 + Math.random() * 240);
}
process.stdin.destroy();
await shop.stop();
