import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { launch, project, ROOT } from '../helpers/app.js';
import { ENTRIES } from '../helpers/public-options.js';

/**
 * Programs that are compiled and never run. Each has right uses beside the wrong ones, so that a wrong use cannot pass
 * because of a missing import or a type that refuses everything.
 */
const PROGRAMS = {
  spanlight: `
    import { addContext, counter, gauge, histogram, instrument, keepTrace, logger, span, SpanlightError } from 'spanlight';
    const double = instrument((n: number) => n * 2, { kind: 'client', skip: ['n'], fields: (n) => ({ text: n.toFixed() }) });
    const answer: number = span({ name: 'answer', root: true }, () => double(21));
    addContext({ answer }, { scope: 'request' });
    counter('orders').add(1, { shop: 'a' });
    histogram('size', { buckets: [1, 2] }).record(1);
    gauge('depth').observe(() => 1);
    logger.info({ answer }, 'done');
    // @ts-expect-error a wrapped function keeps its parameter types
    double('21');
    // @ts-expect-error a wrapped function keeps its result type
    double(21).toUpperCase();
    // @ts-expect-error fields gets the arguments of the function
    instrument((n: number) => n, { fields: (n: string) => ({ n }) });
    // @ts-expect-error there is no such kind of span
    instrument(() => 1, { kind: 'database' });
    // @ts-expect-error a span needs a name
    span({ root: true }, () => 1);
    // @ts-expect-error a span gives what its function gives
    span('answer', async () => 1).toFixed();
    // @ts-expect-error there is no such scope
    addContext({}, { scope: 'process' });
    // @ts-expect-error a metric attribute cannot be an object
    counter('orders').add(1, { shop: { id: 1 } });
    // @ts-expect-error only a histogram has buckets
    counter('orders', { buckets: [1] });
    // @ts-expect-error only a gauge can be observed
    histogram('size').observe(() => 1);
    // @ts-expect-error a trace is kept for a reason
    keepTrace();
    // @ts-expect-error there is no such level
    logger.verbose('done');
    // @ts-expect-error the code of an error is read-only
    new SpanlightError('A', 'a').code = 'B';`,

  'spanlight/tracing': `
    import { telemetry } from 'spanlight/tracing';
    const flushed: Promise<void> = telemetry.flush();
    const delay: number = telemetry.config.batchDelay;
    // @ts-expect-error the configuration is read-only
    telemetry.config.sampleRatio = 0;
    // @ts-expect-error a resolved duration is a number
    const text: string = telemetry.config.batchDelay;
    // @ts-expect-error the time limit is an option of start()
    telemetry.shutdown('1s');
    // @ts-expect-error this entry starts by itself
    import { start } from 'spanlight/tracing';`,

  'spanlight/sdk': `
    import { metricsHandler, start } from 'spanlight/sdk';
    start({ batchDelay: '1s', exportTimeout: 500, metricsExporter: 'prometheus', mask: ['card', /a/], readEnv: false });
    start({ headers: async () => ({ authorization: 'a' }), textMapPropagator: null, spanLimits: { linkCountLimit: 1 } });
    // @ts-expect-error the option is called sampleRatio
    start({ sampleRate: 0.1 });
    // @ts-expect-error only a duration may be text
    start({ maxQueueSize: '100' });
    // @ts-expect-error there is no such exporter
    start({ exporter: 'zipkin' });
    // @ts-expect-error each item of a list is checked
    start({ metricsExporter: ['otlp', 'statsd'] });
    // @ts-expect-error the value of a header is text
    start({ headers: () => ({ attempt: 1 }) });
    // @ts-expect-error a span processor needs all its methods
    start({ spanProcessors: [{ onEnd() {} }] });
    // @ts-expect-error only the propagator and the context manager take null
    start({ sampler: null });
    // @ts-expect-error the handler takes the request and response of node:http
    metricsHandler(new Request('http://localhost'), new Response());`,

  'spanlight/log': `
    import { configureLogging, createLogger, DuplicateFilter, RateLimitFilter } from 'spanlight/log';
    const filters = [new DuplicateFilter({ ttl: '1m', key: (entry) => entry.template }), new RateLimitFilter({ keyMode: 'level' })];
    const config = configureLogging({ level: 'silent', format: '{time} {msg}', destination: { write() {} }, filters });
    createLogger('shop').warn('low');
    // @ts-expect-error there is no such level
    configureLogging({ level: 'verbose' });
    // @ts-expect-error no line has the level silent
    configureLogging({ levelOnFailure: 'silent' });
    // @ts-expect-error a format is a known name, or a template with a placeholder
    configureLogging({ format: 'xml' });
    // @ts-expect-error a destination is not a path
    configureLogging({ destination: 'app.log' });
    // @ts-expect-error a filter is an object with allow()
    configureLogging({ filters: [() => true] });
    // @ts-expect-error only the rate limit has this key mode
    new DuplicateFilter({ keyMode: 'level' });
    // @ts-expect-error a key is text
    new RateLimitFilter({ key: (entry) => entry.fields });
    // @ts-expect-error the configuration is read-only
    config.level = 'debug';`,

  'spanlight/testing': `
    import { memory } from 'spanlight/backends';
    import { cacheContract, captureTelemetry } from 'spanlight/testing';
    const telemetry = captureTelemetry();
    const failed = telemetry.spans.filter((span) => span.status === 'error');
    const count: number = telemetry.metric('orders', { shop: 'a' }).count;
    cacheContract.map((each) => each.run(memory()));
    // @ts-expect-error a span has no such status
    telemetry.spans.filter((span) => span.status === 'failed');
    // @ts-expect-error reset() empties the spans
    telemetry.spans = [];
    // @ts-expect-error a metric is found by its name
    telemetry.metric({ shop: 'a' });
    // @ts-expect-error a case runs against a backend, and not against its name
    cacheContract.map((each) => each.run('memory'));
    // @ts-expect-error the contract is read-only
    cacheContract.pop();`,

  'spanlight/slo': `
    import { generateRules, type SloDefinition } from 'spanlight/slo';
    const base = { name: 'a', objective: 99.9 };
    const slos: SloDefinition[] = [
      { ...base, availability: { routes: '/', rpcSystem: 'grpc' } },
      { ...base, latency: { threshold: '250ms' } },
      { ...base, freshness: { maxAge: '1h', task: 'export' } },
      { ...base, ratio: { total: 'a', bad: 'b' } },
    ];
    const rules: string = generateRules({ version: 1, slos }, { format: 'kubernetes' });
    // @ts-expect-error a spec needs objectives
    generateRules({ service: 'shop' });
    // @ts-expect-error there is no such version
    generateRules({ version: 2, slos });
    // @ts-expect-error there is no such format
    generateRules({ slos }, { format: 'json' });
    // @ts-expect-error an objective needs its percentage
    slos.push({ name: 'a', availability: {} });
    // @ts-expect-error latency needs a threshold
    slos.push({ ...base, latency: { routes: '/' } });
    // @ts-expect-error freshness needs a task, an operation or a timestamp
    slos.push({ ...base, freshness: { maxAge: '1h' } });
    // @ts-expect-error a ratio needs the bad or the good events
    slos.push({ ...base, ratio: { total: 'a' } });`,

  'spanlight/backends': `
    import { customBackend, file, memcached, memory, redis, registerBackend, withBackend, type CacheDriver } from 'spanlight/backends';
    declare const driver: CacheDriver;
    registerBackend('eu', redis({ port: 6380, sentinels: ['a:1', { host: 'b', port: 2 }], timeout: '1s' }));
    customBackend({ ...driver, get: async () => null }, { kind: 'dynamodb' });
    memcached({ servers: 'a:1' });
    file({ dir: 'cache', maxBytes: 1024 });
    const one: number = withBackend(memory(), () => 1);
    // @ts-expect-error the URL is an option
    redis('redis://localhost');
    // @ts-expect-error a port is a number
    redis({ port: '6380' });
    // @ts-expect-error an address needs its port
    memcached({ servers: [{ host: 'a' }] });
    // @ts-expect-error a size is a number of bytes
    file({ dir: 'cache', maxBytes: '1MB' });
    // @ts-expect-error memory has no deadline
    memory({ timeout: '1s' });
    // @ts-expect-error a driver needs all five methods
    customBackend({ get: driver.get, set: driver.set });
    // @ts-expect-error a driver gives bytes
    customBackend({ ...driver, get: async () => 'text' });
    // @ts-expect-error a name stands for a backend, and not for another name
    registerBackend('us', 'eu');`,

  'spanlight/resilience': `
    import { Bulkhead, CircuitBreaker, RateLimiter, Retry, Timeout, TokenBucket } from 'spanlight/resilience';
    const retry = new Retry('a', { jitter: 'equal', retryOn: [TypeError, 'ECONNRESET'] });
    const breaker = new CircuitBreaker('a', { resetTimeout: '5s', fallback: () => null });
    const attempt: Promise<number> = retry.run(({ attempt }) => attempt);
    const guarded: number | null = breaker.run(() => 1);
    const double = new Bulkhead('a').wrap((n: number) => n * 2);
    RateLimiter.fromConfig('a', { algorithm: 'gcra', limit: 1, window: '1s' });
    new TokenBucket({ capacity: 1, refillRate: 1 });
    class Stock {
      @retry.protect async load() {}
      @breaker.protect count() { return 1; }
      // @ts-expect-error a retry would make the method asynchronous
      @retry.protect size() { return 1; }
    }
    // @ts-expect-error the result may be that of the fallback
    const plain: number = breaker.run(() => 1);
    // @ts-expect-error a wrapped function keeps its parameter types
    double('1');
    // @ts-expect-error a bulkhead makes a function asynchronous
    double(1).toFixed();
    // @ts-expect-error only a retry counts attempts
    new Timeout('a').run(({ attempt }) => attempt);
    // @ts-expect-error jitter is chosen by name
    new Retry('a', { jitter: true });
    // @ts-expect-error the state is changed through methods
    breaker.state = 'open';
    // @ts-expect-error a limiter is made by the method of its algorithm
    new RateLimiter();
    // @ts-expect-error capacity belongs to the token bucket
    RateLimiter.fromConfig('a', { algorithm: 'gcra', capacity: 1 });
    // @ts-expect-error a bucket needs its refill rate
    new TokenBucket({ capacity: 1 });`,

  'spanlight/health': `
    import { backendCheck, breakerCheck, HealthChecks } from 'spanlight/health';
    import { CircuitBreaker, Retry } from 'spanlight/resilience';
    const health = new HealthChecks({ cacheTtl: '1s' })
      .add('redis', backendCheck('eu'), { critical: false, timeout: 500 })
      .add('stock', breakerCheck(new CircuitBreaker('stock', { fallback: () => 1 })))
      .add('own', ({ signal }) => signal.throwIfAborted());
    health.readiness({ errors: true }).then(({ status }) => status === 'degraded');
    // @ts-expect-error a check is a function, and not its result
    health.add('own', Promise.resolve(true));
    // @ts-expect-error critical is an option of one check
    new HealthChecks({ critical: false });
    // @ts-expect-error a retry has no state to check
    breakerCheck(new Retry('a'));
    // @ts-expect-error readiness is asynchronous
    health.readiness().status;
    // @ts-expect-error pass is the status of a check, and not of a report
    health.liveness().status === 'pass';`,

  'spanlight/sync': `
    import { every, LeaderElection, Lock, TaskLock } from 'spanlight/sync';
    const [lock, taskLock, election] = [new Lock('a', { timeout: '1s' }), new TaskLock('a'), new LeaderElection('a')];
    const token: number = await lock.run(({ fencingToken }) => fencingToken, { key: 1, timeout: 0 });
    lock.wrap((id: number) => id, { key: (id) => id.toFixed() });
    const outcome = await taskLock.run(() => 1);
    if (outcome.ran) outcome.value.toFixed();
    every('a', '1m', ({ signal }) => signal.aborted, { gate: election }).stop({ timeout: '1s' });
    every.fromConfig('a', { schedule: '1m', gate: taskLock }, () => {});
    class Cart {
      @lock.protect({ key: 'a' }) async save() {}
      // @ts-expect-error a lock would make the method asynchronous
      @lock.protect size() { return 1; }
    }
    // @ts-expect-error work that was skipped has no value
    outcome.value;
    // @ts-expect-error the lock may be held by another
    (await lock.tryAcquire()).release();
    // @ts-expect-error the key function gets the arguments of the call
    lock.wrap((id: number) => id, { key: (id: string) => id });
    // @ts-expect-error a TaskLock never waits
    taskLock.run(() => 1, { timeout: '1s' });
    // @ts-expect-error an election has no keys
    election.waitForLeader({ key: 'a' });
    // @ts-expect-error a process that does not lead has no token
    election.fencingToken.toFixed();
    // @ts-expect-error a Lock is no gate
    every('a', '1m', () => {}, { gate: lock });
    // @ts-expect-error without the environment, the schedule must be given
    every.fromConfig('a', {}, () => {});`,

  'spanlight/cache': `
    import { Cache, cache, CacheWarmer, invalidates } from 'spanlight/cache';
    const find = cache((id: number) => ({ id }), { ttl: '1m', key: (id) => id.toFixed(), skip: (user) => user.id < 0 });
    const id: number = (await find(1)).id;
    const counts = new Cache<number>('counts', { backend: null, serializer: 'json' });
    await counts.set('a', await counts.getOrSet('b', async () => 1), { tags: ['all'] });
    invalidates({ cache: [find, counts, 'other'], tags: 'all', onError: 'throw' });
    new CacheWarmer().add('users', { keys: [1, 2], load: find });
    // @ts-expect-error a shared cache makes a function asynchronous
    find(1).id;
    // @ts-expect-error the key function gets the arguments of the call
    cache((id: number) => id, { key: (id: string) => id });
    // @ts-expect-error skip gets the result
    cache(async () => 1, { skip: (result: string) => result === '' });
    // @ts-expect-error only a local cache has onEvict
    cache(async () => 1, { onEvict() {} });
    // @ts-expect-error there is no such preset
    new Cache('a', { preset: 'fast' });
    // @ts-expect-error the cache holds numbers
    counts.set('a', 'one');
    // @ts-expect-error a key is text
    counts.get(1);
    // @ts-expect-error the entry may be missing
    (await counts.get('a')).toFixed();
    // @ts-expect-error a plain function is no cache
    invalidates({ cache: () => 1, tags: 'all' });
    // @ts-expect-error the keys must fit the loader
    new CacheWarmer().add('users', { keys: ['a'], load: find });`,
};

test('every entry has uses that its types must refuse', () => {
  assert.deepEqual(
    ENTRIES.filter(({ name }) => !PROGRAMS[name]?.includes('@ts-expect-error')),
    [],
  );
});

test('the types of every entry accept right uses and refuse wrong ones', async (t) => {
  const files = Object.entries(PROGRAMS).map(([entry, source]) => [`${entry.replace('/', '-')}.ts`, source]);
  const compilerOptions = {
    strict: true,
    noEmit: true,
    target: 'es2022',
    module: 'nodenext',
    types: ['node'],
    skipLibCheck: true,
  };
  const cwd = project(t, { ...Object.fromEntries(files), 'tsconfig.json': JSON.stringify({ compilerOptions }) });
  const { code, stdout } = await launch(t, process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc')], { cwd })
    .ended;
  assert.deepEqual({ code, stdout }, { code: 0, stdout: '' });
});
