import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { median } from '../bench/harness.js';
import { startCounter } from '../bench/receiver.js';
import { ROOT } from '../test/helpers/app.js';
import { startRedis } from '../test/helpers/redis.js';
import { FAILING_CARD, GOOD_CARD, startShop } from '../test/helpers/shop.js';
import { memoryOf, mib, MIB, PROBE, retained } from './probe.js';

const SAMPLES = 12;
/** The compiler goes on adding code for a while, which a short run still sees. */
const ALLOWED_GROWTH = { full: MIB, short: 3 * MIB };

/** The example shop, with every primitive on Redis and a new key for each order. `preload` may add a leak. */
export async function soak(t, { isShort, preload = '' }) {
  const [redis, counter] = [await startRedis(t), await startCounter()];
  const imports = ['tsx', 'spanlight/tracing', `data:text/javascript,${encodeURIComponent(preload)}`];
  const args = (name) => [...PROBE, ...imports.flatMap((each) => ['--import', each]), `examples/shop/${name}.ts`];
  const { shop, payments, order, url } = await startShop(
    t,
    { node: process.execPath, cwd: ROOT, args },
    {
      REDIS_URL: redis.url,
      OTEL_EXPORTER_OTLP_ENDPOINT: counter.endpoint,
      RESTOCK_EVERY: '1s',
      SPANLIGHT_LOGS_EXPORTER: 'otlp',
      SPANLIGHT_BATCH_DELAY: '200ms',
      SPANLIGHT_CACHE_PRICES_TTL: '1s',
      SPANLIGHT_CACHE_PRICES_MAX_ENTRIES: '100',
    },
  );
  const heaps = [];
  let [orders, limited] = [0, 0];
  async function customer(until) {
    // Each sample needs its share of orders, however slow the machine is.
    while (performance.now() < until || orders < 40 * (heaps.length + 1)) {
      const n = orders++;
      const read = async (path) => (await fetch(url + path)).arrayBuffer();
      const [{ status }] = await Promise.all([
        order(`o-${n}`, n % 20 ? GOOD_CARD : FAILING_CARD),
        read(n % 4 ? `/prices/i-${n}` : '/readyz'),
        sleep(100),
      ]);
      if (status === 429) limited++;
      else assert.equal(status, n % 20 ? 201 : 502, `order ${n} was answered with ${status}`);
    }
  }
  while (heaps.length < SAMPLES) {
    const until = performance.now() + (isShort ? 5000 : 600_000) / SAMPLES;
    await Promise.all([1, 2, 3, 4, 5].map(() => customer(until)));
    heaps.push((await Promise.all([shop, payments].map(memoryOf))).map(retained));
  }
  assert.ok(counter.spans > 4 * orders, `${counter.spans} spans of ${orders} orders`);
  assert.ok(limited < orders / 10, `${limited} of ${orders} orders were over the rate limit`);
  assert.doesNotMatch(shop.stderr + payments.stderr, /^(?!memory )./m);
  const scripts = Number(/cmdstat_evalsha:calls=(\d+)/.exec(await redis.call('info', 'commandstats'))?.[1]);
  assert.ok(scripts > 2 * orders, `Redis ran ${scripts} scripts for ${orders} orders`);
  const figures = ['shop', 'payments'].map((name, at) => {
    // The first third is the warm-up.
    const [middle, last] = [heaps.slice(4, 8), heaps.slice(8)].map((third) => median(third.map((each) => each[at])));
    assert.ok(
      last - middle < ALLOWED_GROWTH[isShort ? 'short' : 'full'],
      `the memory of ${name} grew from ${mib(middle)} to ${mib(last)}`,
    );
    return `${name} ${mib(middle)} in the middle third, ${mib(last)} in the last`;
  });
  return `${orders} orders; memory of ${figures.join('; of ')}`;
}
