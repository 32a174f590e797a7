import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { test } from 'node:test';
import { catalog } from '../../src/metrics/catalog.js';
import { prometheusName } from '../../src/metrics/prometheus-names.js';
import { needs, runApp, startApp } from '../helpers/app.js';
import { eventually, freePort, listen } from '../helpers/net.js';
import { startPrometheus } from '../helpers/prometheus.js';
import { startReceiver } from '../helpers/receiver.js';

const AWKWARD = 'a "quoted"\\ line\nbreak';
const APP = `
  import { createServer, get } from 'node:http';
  import { counter, histogram, keepTrace, logger, span } from 'spanlight';
  import { configureLogging, DuplicateFilter } from 'spanlight/log';
  import { metricsHandler } from 'spanlight/sdk';
  import { redis } from 'spanlight/backends';
  import { HealthChecks } from 'spanlight/health';
  import { Bulkhead, CircuitBreaker, RateLimiter } from 'spanlight/resilience';
  import { every, LeaderElection, Lock } from 'spanlight/sync';
  import { memory } from 'spanlight/backends';
  import { Cache } from 'spanlight/cache';
  const store = new Cache('c', { backend: memory() });
  await Promise.all([store.getOrSet('a', () => 1), store.set('b', () => {})]);
  const lock = new Lock('l', { leaseDuration: '50ms' });
  await lock.acquire();
  await lock.acquire();
  every('t', '100ms', () => {}, { gate: new LeaderElection('e').start() });
  const breaker = new CircuitBreaker('b');
  await new Bulkhead('b').run(() => breaker.run(() => breaker.open()));
  await RateLimiter.gcra('r', { limit: 1, window: '1s', failOpen: true, backend: redis({ host: '127.0.0.1', port: Number(process.env.CLOSED_PORT) }) }).acquire();
  await new HealthChecks().add('h', () => {}).readiness();
  configureLogging({ filters: [new DuplicateFilter({ allowedRepetitions: 1 })] });
  counter('odd.labels', { description: ${JSON.stringify(AWKWARD)} }).add(1, { 'the-text': ${JSON.stringify(AWKWARD)}, '1st': true, 'a.b': 1, a_b: 2 });
  histogram('sizes', { unit: 'By' }).record(3, { le: 'mine' });
  const server = createServer((request, response) => request.url === '/metrics' ? metricsHandler(request, response) : response.end());
  server.listen(0, '127.0.0.1', async () => {
    const { port } = server.address();
    await fetch('http://127.0.0.1:' + port);
    get('http://127.0.0.1:' + port, (response) => response.resume());
    for (let i = 0; i < 10; i++) span('work', () => logger.info({ port }));
    span({ name: 'kept', parent: { traceparent: '00-${'a'.repeat(32)}-${'b'.repeat(16)}-00' } }, () => keepTrace('asked'));
    setInterval(gc, 200);
  });`;

/** These need gRPC, a broker or a database, and are read in test/stacks and test/e2e. */
const NEEDS_A_LIBRARY = /^(spanlight\.)?(rpc|messaging|db)\./;

test('every metric of the catalog is scraped and pushed, under one name', needs('prometheus'), async (t) => {
  const receiver = await startReceiver(t);
  const env = {
    ...receiver.env,
    OTEL_METRIC_EXPORT_INTERVAL: '700',
    SPANLIGHT_MAX_QUEUE_SIZE: '2',
    SPANLIGHT_KEEP_ERRORS: 'true',
    SPANLIGHT_SHARE_KEEPS: 'true',
    SPANLIGHT_BLOCK_THRESHOLD: '5s',
    CLOSED_PORT: await freePort(),
  };
  const url = await startApp(t, APP, env, { args: ['--expose-gc', '--import', 'spanlight/tracing'] }).url();
  const prometheus = await startPrometheus(t, { app: new URL(url).port });

  for (const definition of Object.values(catalog).filter(({ name }) => !NEEDS_A_LIBRARY.test(name))) {
    const name = prometheusName(definition) + (definition.kind === 'histogram' ? '_count' : '');
    await eventually(async () => (await prometheus.query(`last_over_time(${name}[1m])`)).length > 0).catch(() =>
      assert.fail(`${name} was not scraped`),
    );
    const point = await eventually(() => receiver.point(definition.name));
    assert.equal(point.unit, definition.unit);
    for (const attribute of definition.attributes ?? [])
      assert.ok(
        attribute === 'error.type' || definition === catalog.loopStalls || attribute in point.attributes,
        attribute,
      );
  }
  const [{ metric }] = await prometheus.query('odd_labels_total');
  assert.deepEqual([metric.the_text, metric.key_1st, metric.a_b], [AWKWARD, 'true', '1;2']);
  assert.equal(await prometheus.value('sizes_bytes_bucket{le="5",key_le="mine"}'), 1);
  assert.equal(await prometheus.value('count(http_client_request_duration_seconds_count)'), 2);
  assert.deepEqual(await prometheus.query('{http_route="/metrics"}'), []);

  const classic = await fetch(`${url}/metrics`);
  assert.match(classic.headers.get('content-type'), /^text\/plain; version=0\.0\.4/);
  assert.doesNotMatch(await classic.text(), /trace_id|# EOF/);
});

test('a port in use gets a warning, and the scrape server keeps no script alive', async (t) => {
  const { port } = new URL(await listen(t, createServer()));
  const env = {
    OTEL_METRICS_EXPORTER: 'prometheus',
    OTEL_TRACES_EXPORTER: 'none',
    OTEL_EXPORTER_PROMETHEUS_HOST: '127.0.0.1',
    OTEL_EXPORTER_PROMETHEUS_PORT: port,
  };
  const { code, stderr } = await runApp(t, 'setTimeout(() => {}, 200)', env);
  assert.equal(code, 0);
  assert.match(stderr, /could not serve metrics on 127\.0\.0\.1:\d+ \(.*EADDRINUSE/);
  const free = await runApp(t, 'setTimeout(() => {}, 200)', {
    ...env,
    OTEL_EXPORTER_PROMETHEUS_PORT: await freePort(),
  });
  assert.deepEqual([free.code, free.stderr], [0, '']);
});
