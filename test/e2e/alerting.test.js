import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { generateRules } from 'spanlight/slo';
import { Clock } from '../../src/slo/rules/rule.js';
import { DEFAULT_OBJECTIVES } from '../../src/slo/names.js';
import { shippedRules } from '../../src/slo/shipped.js';
import { startAlertmanager } from '../helpers/alertmanager.js';
import { needs, scratch, spanlight, startApp } from '../helpers/app.js';
import { eventually, freePort } from '../helpers/net.js';
import { startPostgres } from '../helpers/postgres.js';
import { startPrometheus } from '../helpers/prometheus.js';
import { startRedis } from '../helpers/redis.js';
import { DASHBOARDS, filesIn, read } from '../helpers/shipped.js';
import { FAILING_CARD, GOOD_CARD, startShop } from '../helpers/shop.js';

/** A minute passes in a second. */
const RULES = shippedRules(read(DEFAULT_OBJECTIVES), new Clock(1 / 60));
const TYPO = generateRules({ service: 'shpo', slos: [{ name: 'up', objective: 99.5, availability: {} }] });
const PATIENCE = 120_000;

const filled = (query) =>
  query.replaceAll('$job', 'shop|stock').replaceAll('$__rate_interval', '5m').replace(/\$\w+/g, '.*');

/** The shop has no gRPC server, database or flight recorder, so this service gives their panels data. It calls itself. */
const STOCK = `import * as grpc from '@grpc/grpc-js';
  import pg from 'pg';
  const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 1 });
  const [path, raw] = ['/shop.Stock/Count', (bytes) => bytes];
  const count = (_call, respond) => Promise.all([1, 2].map(() => pool.query('SELECT 1'))).then(() => respond(null, Buffer.alloc(0)));
  const server = new grpc.Server();
  server.register(path, count, raw, raw, 'unary');
  server.bindAsync('127.0.0.1:0', grpc.ServerCredentials.createInsecure(), (_error, port) => {
    const client = new grpc.Client('127.0.0.1:' + port, grpc.credentials.createInsecure());
    setInterval(() => client.makeUnaryRequest(path, raw, raw, Buffer.alloc(0), () => {}), 200);
  });`;

test(
  'the example shop, Prometheus and Alertmanager together',
  needs('prometheus', 'prometheus-alertmanager', 'redis-server', 'initdb'),
  async (t) => {
    const redis = await startRedis(t);
    // The queue is too small on purpose, so that the panel of dropped telemetry has data too.
    const { scrapePorts, order, url, receiver, shop } = await startShop(t, undefined, {
      SPANLIGHT_MAX_QUEUE_SIZE: '12',
      REDIS_URL: redis.url,
      RESTOCK_EVERY: '1s',
      SPANLIGHT_BLOCK_THRESHOLD: '1s',
      SPANLIGHT_CACHE_PRICES_TTL: '1s',
    });
    scrapePorts.stock = await freePort();
    startApp(t, STOCK, {
      ...receiver.env,
      DATABASE_URL: await startPostgres(t),
      SPANLIGHT_SAMPLE_RATIO: '0.5',
      SPANLIGHT_KEEP_ERRORS: 'true',
      SPANLIGHT_KEEP_WINDOW: '1s',
      OTEL_METRICS_EXPORTER: 'prometheus',
      OTEL_EXPORTER_PROMETHEUS_HOST: '127.0.0.1',
      OTEL_EXPORTER_PROMETHEUS_PORT: scrapePorts.stock,
    });
    const alertmanager = await startAlertmanager(t);
    const prometheus = await startPrometheus(t, scrapePorts, {
      labels: { cluster: 'eu', namespace: 'retail', deployment_environment_name: 'production' },
      rule_files: [join(scratch(t, { ...RULES, 'alerts/typo.yml': TYPO }), 'alerts/*.yml')],
      alerting: { alertmanagers: [{ static_configs: [{ targets: [alertmanager.address] }] }] },
    });

    let card = GOOD_CARD;
    const traffic = (async () => {
      for (let n = 0; card !== undefined && n < 10_000; n++)
        await Promise.all([
          order(`o-${n}`, card),
          order(`o-${n}`, card),
          fetch(`${url}/readyz`).then((response) => response.text()),
          sleep(50),
        ]);
    })();
    traffic.catch(() => {});
    t.after(() => (card = undefined));

    const isShopAvailability = ({ labels }) => labels.service === 'shop' && labels.slo === 'http-availability';
    const page = (status) =>
      alertmanager.notifications.find(
        (each) => isShopAvailability(each) && each.receiver === 'pages' && each.status === status,
      );

    await t.test('healthy traffic spends no budget', async () => {
      await eventually(
        async () =>
          (await prometheus.value('spanlight:slo_budget_remaining:ratio{job="shop",slo="http-availability"}')) === 1,
        PATIENCE,
      );
      assert.equal(page('firing'), undefined);
    });

    await t.test('one trace runs from an order to its job on BullMQ, and a job can fail', async () => {
      const failedJobs = 'messaging_process_duration_seconds_bucket{job="shop",error_type="MailboxFull"}';
      assert.equal((await order('o-full', GOOD_CARD)).status, 201);
      await eventually(async () => (await prometheus.exemplars(failedJobs)).length > 0);
      const [placed, sent] = ['order placed', 'receipt sent'].map((text) =>
        shop.lines().find(({ msg }) => msg === text),
      );
      assert.deepEqual([sent.trace_id, sent.request_id], [placed.trace_id, placed.request_id]);
    });

    await t.test('injected errors reach the webhook as a page with a runbook, which silences the ticket', async () => {
      card = FAILING_CARD;
      const { labels, annotations, groupLabels } = await eventually(() => page('firing'), PATIENCE);
      assert.deepEqual([labels.alertname, groupLabels.service], ['ErrorBudgetFastBurn', 'shop']);
      assert.match(read(annotations.runbook_url), /^# ErrorBudgetFastBurn/);
      await eventually(async () =>
        (await alertmanager.alerts()).some(
          (each) =>
            isShopAvailability(each) && each.labels.severity === 'warning' && each.status.inhibitedBy.length > 0,
        ),
      );
    });

    await t.test('the shop reports a Redis that is gone, and recovers', async () => {
      await redis.kill();
      await eventually(async () => (await (await fetch(`${url}/readyz`)).json()).checks.backend.status === 'fail');
      assert.equal((await fetch(`${url}/prices/kettle`)).status, 200);
      await redis.restart();
      await eventually(async () => (await order('o-x', GOOD_CARD, 'unknown')).status === 422);
    });

    await t.test('every query of every dashboard returns data', async () => {
      for (const { title, panels, templating } of DASHBOARDS) {
        const variables = templating.list.flatMap(({ query }) => {
          const [, selector, label] = /^label_values\((.*), (\w+)\)$/.exec(query) ?? [];
          return selector ? { expr: `count by (${label}) (${selector}) unless on (${label}) vector(1)` } : [];
        });
        for (const { expr, exemplar, legendFormat = '' } of [
          ...variables,
          ...panels.flatMap(({ targets }) => targets),
        ]) {
          const hasData = async () =>
            (await prometheus.query(filled(expr))).find(({ value }) => Number.isFinite(Number(value[1])));
          const { metric } = await eventually(hasData).catch((cause) =>
            assert.fail(`${title}: no data from ${expr} (${cause.cause ?? ''})`),
          );
          for (const [, label] of legendFormat.matchAll(/\{\{(\w+)\}\}/g))
            assert.ok(metric[label], `${expr} has no ${label}`);
          if (exemplar) assert.ok((await prometheus.exemplars(filled(expr))).length > 0, expr);
        }
      }
    });

    await t.test('every query of every runbook returns data, and no rule fails', async () => {
      const queries = filesIn('docs/runbooks', '.md').flatMap((path) => [
        ...read(path).matchAll(/```promql\n([^]*?)```/g),
      ]);
      for (const [, query] of queries)
        await eventually(async () => (await prometheus.query(query)).length > 0).catch(() => assert.fail(query));
      const { data } = await (await fetch(`${prometheus.url}/api/v1/rules`)).json();
      assert.deepEqual(
        data.groups.flatMap(({ rules }) => rules.flatMap(({ lastError }) => lastError ?? [])),
        [],
      );
    });

    await t.test('the report shows the budget and the burn', async () => {
      const report = async (...flags) =>
        (await spanlight(t, ['slo', 'report', '--prometheus', prometheus.url, ...flags])).stdout;
      await eventually(async () =>
        /^shop +http-availability cluster=eu \S+ \S+ +99\.9% +30d +-[\d.]+% +[\d.]+ /m.test(await report()),
      );
      await eventually(async () => /^shpo +up +99\.5% +30d [ -]+no data/m.test(await report()), PATIENCE);
      const statuses = JSON.parse(await report('--json'));
      assert.deepEqual(
        statuses.map(({ service, objective }) => `${service} ${objective}`),
        ['payments 99.9', 'payments 99', 'shop 99.9', 'shop 99', 'shpo 99.5', 'stock 99.9'],
      );
      assert.ok(statuses[2].burnRate['1h'] > 14.4);
    });

    await t.test('the page resolves after recovery', async () => {
      card = GOOD_CARD;
      assert.equal((await eventually(() => page('resolved'), PATIENCE)).labels.severity, 'critical');
    });

    card = undefined;
    await traffic;
  },
);
