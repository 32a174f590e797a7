// Answers each message with the nanoseconds that one awaited call takes. spanlight's metrics cannot be switched off.
const work = async () => 1;
const KEYS = Array.from({ length: 1000 }, (_, n) => `user-${n}`);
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
};

const call = await SUBJECTS[process.argv[2]]();

process.on('message', async (calls) => {
  const start = performance.now();
  for (let n = 0; n < calls; n++) await call(n);
  process.send(((performance.now() - start) * 1e6) / calls);
});
process.send('ready');
