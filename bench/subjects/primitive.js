// Answers each message with the nanoseconds that one awaited call takes. spanlight's metrics cannot be switched off.
const work = async () => 1;
const KEYS = Array.from({ length: 1000 }, (_, n) => `user-${n}`);
/** redis-semaphore's default. */
const RETRY_MS = 10;
const CALLERS = Number(process.env.BENCH_CALLERS ?? 1);
const { REDIS_URL } = process.env;
const client = async () => new (await import('ioredis')).Redis(REDIS_URL);

const SUBJECTS = {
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
