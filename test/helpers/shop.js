import assert from 'node:assert/strict';
import { launch, ROOT } from './app.js';
import { eventually, freePort } from './net.js';
import { startPrometheus } from './prometheus.js';
import { startReceiver } from './receiver.js';

export const GOOD_CARD = '4242424242424242';
export const FAILING_CARD = '4000000000000000';

export const shopArguments = (name) => ['--import', 'tsx', '--import', 'spanlight/tracing', `examples/shop/${name}.ts`];

const IN_CHECKOUT = { node: process.execPath, cwd: ROOT, args: shopArguments };

/** The example's two services, pushing to a receiver and open to scrapes. */
export async function startShop(t, { node, cwd, args } = IN_CHECKOUT, settings = {}) {
  const receiver = await startReceiver(t);
  const scrapePorts = {};
  async function service(name, more) {
    scrapePorts[name] = await freePort();
    const env = {
      ...receiver.env,
      ...settings,
      ...more,
      OTEL_SERVICE_NAME: name,
      OTEL_METRICS_EXPORTER: 'otlp,prometheus',
      OTEL_EXPORTER_PROMETHEUS_HOST: '127.0.0.1',
      OTEL_EXPORTER_PROMETHEUS_PORT: scrapePorts[name],
    };
    return launch(t, node, args(name), { cwd, env });
  }
  const payments = await service('payments');
  const shop = await service('shop', { PAYMENTS_URL: await payments.url() });
  const url = await shop.url();
  async function order(id, card, item = 'mug') {
    const body = JSON.stringify({ item, quantity: 2, card });
    const response = await fetch(`${url}/orders/${id}`, {
      method: 'PUT',
      headers: { 'content-type': 'application/json' },
      body,
    });
    await response.arrayBuffer();
    return response;
  }
  return { receiver, payments, shop, scrapePorts, order, url };
}

/** Drives the shop, and checks that one trace id ties its spans, lines and exemplars together, pushed and scraped. */
export async function verifyShop(t, installation) {
  const { receiver, payments, shop, scrapePorts, order } = await startShop(t, installation);
  const prometheus = await startPrometheus(t, scrapePorts);
  for (const id of ['o-1', 'o-2', 'o-3']) assert.equal((await order(id, GOOD_CARD)).status, 201);
  const failed = await order('o-4', FAILING_CARD);
  assert.equal(failed.status, 502);

  const requests = 'http_server_request_duration_seconds_count{job="shop",http_route="/orders/:orderId"';
  await eventually(
    async () =>
      (await prometheus.value(`sum(${requests},http_response_status_code=~"5.."}) / sum(${requests}})`)) === 0.25,
  );
  const charges = 'spanlight_operation_duration_seconds_bucket{job="payments",operation_name="charge"}';
  await eventually(async () => (await prometheus.value(`histogram_quantile(0.5, sum by (le) (${charges}))`)) > 0.001);
  const [scraped] = await prometheus.exemplars(
    'http_server_request_duration_seconds_bucket{job="shop",error_type="502"}',
  );

  await shop.stop();
  await payments.stop();
  assert.equal(shop.stderr + payments.stderr, '');

  const traceId = scraped.labels.trace_id;
  const spans = receiver.spans.filter((span) => span.traceId === traceId);
  const ancestry = (span) =>
    span ? [...ancestry(spans.find((each) => each.spanId === span.parentSpanId)), `${span.service}: ${span.name}`] : [];
  assert.deepEqual(ancestry(spans.find((span) => span.name === 'charge')), [
    'shop: PUT /orders/:orderId',
    'shop: Orders.place',
    'shop: Orders.pay',
    'shop: POST',
    'payments: POST /charges',
    'payments: charge',
  ]);
  const receipt = receiver.span('process receipts');
  assert.equal(receiver.spans.find(({ spanId }) => spanId === receipt.parentSpanId).name, 'Orders.place');
  for (const service of [shop, payments]) {
    const line = service.lines().find(({ level }) => level === 'error');
    assert.deepEqual([line.trace_id, line.request_id], [traceId, failed.headers.get('x-request-id')]);
  }
  const pushed = receiver.point('spanlight.operation.duration', {
    'operation.name': 'charge',
    'error.type': 'BankUnavailable',
  });
  assert.equal(pushed.exemplars[0].traceId, traceId);
  assert.doesNotMatch(JSON.stringify(receiver.spans) + shop.stdout + payments.stdout, new RegExp(GOOD_CARD));
  return receiver;
}
