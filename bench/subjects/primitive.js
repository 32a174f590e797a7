// Answers each message with the nanoseconds that one awaited call takes. spanlight's metrics cannot be switched off.
const work = async () => 1;
const KEYS = Array.from({ length: 1000 }, (_, n) => `user-${n}`);
/** redis-semaphore's default. */
const RETRY_MS = 10;
const CALLERS = Number(process.env.BENCH_CALLERS ?? 1);
const { REDIS_URL } = process.env;
const client = async () => new (await import('ioredis')).Redis(REDIS_URL);

const loadUser = async (id) => ({ id, name: 'Ada', email: 'user@example.com', roles: ['admin', 'dev'], age: 36 });

/** Every timed call is a hit. */
async function warmed(read) {
  for (const key of KEYS) await read(key);
  return (n) => read(KEYS[n % 1000]);
}

const cached = async (preset, options) =>
  warmed((await import('spanlight/cache')).cache[preset](loadUser, { name: 'bench', ttl: '1h', ...options }));

const SUBJECTS = {
  'local spanlight': () => cached('local', { maxEntries: 1000 }),
  async 'local async-cache-dedupe'() {
    const cache = (await import('async-cache-dedupe')).createCache({
      ttl: 3600,
      storage: { type: 'memory', options: { size: 1000 } },
    });
    cache.define('user', loadUser);
    return warmed((key) => cache.user(key));
  },
  'l1 spanlight': () => cached('production'),
  async 'l1 bentocache'() {
    const { BentoCache, bentostore } = await import('bentocache');
    const { memoryDriver } = await import('bentocache/drivers/memory');
    const store = bentostore().useL1Layer(memoryDriver({ maxItems: 10_000 }));
    const bento = new BentoCache({ default: 'store', ttl: '1h', stores: { store } });
    return warmed((key) => bento.getOrSet({ key, factory: () => loadUser(key) }));
  },
  async 'l1 cache-manager'() {
    const cache = (await import('cache-manager')).createCache({ ttl: 3_600_000 });
    return warmed((key) => cache.wrap(key, () => loadUser(key)));
  },
  'l2 spanlight': () => cached('production', { maxEntries: 0 }),
  async 'l2 bare GET'() {
    const redis = await client();
    for (const key of KEYS) await redis.set(key, JSON.stringify(await loadUser(key)));
    return warmed(async (key) => JSON.parse(await redis.get(key)));
  },
  async 'breaker spanlight'() {
    const breaker = new (await import('spanlight/resilience')).CircuitBreaker('bench');
    return () => breaker.run(work);
  },
  async 'breaker opossum'() {
    // Its per-call timeout is off, as ours has none.
    const breaker = new (await import('opossum')).default(work, { timeout: false });
    return () => breaker.fire();
  },
  async 'breaker cockatiel'() {
    const { circuitBreaker, ConsecutiveBreaker, handleAll } = await import('cockatiel');
    const breaker = circuitBreaker(handleAll, { halfOpenAfter: 30_000, breaker: new ConsecutiveBreaker(5) });
    return () => breaker.execute(work);
  },
  async 'limiter spanlight'() {
    const limiter = (await import('spanlight/resilience')).RateLimiter.gcra('bench', { limit: 1e9, window: '1h' });
    return (n) => limiter.acquire({ key: KEYS[n % 1000] });
  },
  async 'limiter rate-limiter-flexible'() {
    const { RateLimiterMemory, RateLimiterRedis } = await import('rate-limiter-flexible');
    const options = { points: 1e9, duration: 3600 };
    const limiter = REDIS_URL
      ? new RateLimiterRedis({ ...options, storeClient: await client() })
      : new RateLimiterMemory(options);
    return (n) => limiter.consume(KEYS[n % 1000]);
  },
  async 'lock spanlight'() {
    const lock = new (await import('spanlight/sync')).Lock('bench', { retryInterval: RETRY_MS });
    return async () => (await lock.acquire()).release();
  },
  async 'lock redis-semaphore'() {
    const [{ Mutex }, redis] = [await import('redis-semaphore'), await client()];
    return async () => {
      // A Mutex is one acquisition. Its refresh timer is off, as a lease from acquire() has no renewal either.
      const mutex = new Mutex(redis, 'bench', {
        lockTimeout: 60_000,
        acquireTimeout: 600_000,
        retryInterval: RETRY_MS,
        refreshInterval: 0,
      });
      await mutex.acquire();
      await mutex.release();
    };
  },
};

const call = await SUBJECTS[process.argv[2]]();

process.on('message', async (calls) => {
  const start = performance.now();
  async function caller() {
    for (let n = 0; n < calls / CALLERS; n++) await call(n);
  }
  await Promise.all(Array.from({ length: CALLERS }, caller));
  process.send(((performance.now() - start) * 1e6) / calls);
});
process.send('ready');
