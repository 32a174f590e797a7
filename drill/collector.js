import assert from 'node:assert/strict';
import { sendRequests } from '../bench/load.js';
import { startApp } from '../test/helpers/app.js';
import { eventually } from '../test/helpers/net.js';
import { startReceiver } from '../test/helpers/receiver.js';
import { startProxy } from '../test/helpers/redis.js';
import { memoryOf, mib, MIB, PROBE } from './probe.js';

export const FAULTS = ['refuses', 'hangs', 'answers 429', 'answers 503'];

const SPANS_A_REQUEST = 3;
const APP = `import { createServer } from 'node:http'; import { span } from 'spanlight';
  const server = createServer(({ url }, response) => span('show', { url }, () => span('load', () => response.end())))
    .listen(0, '127.0.0.1', () => console.log(JSON.stringify({ port: server.address().port })));`;

/** The fault lasts longer than `exportTimeout`, and for more spans than the queue holds. */
export async function collectorFault(t, fault, { isShort }) {
  const [seconds, queue, warmUp] = isShort ? [2, 1500, 100] : [30, 32_768, 5000];
  const status = Number(/\d+/.exec(fault));
  let [isFaulty, attempts] = [false, 0];
  const receiver = await startReceiver(t, {
    intercept(request, response) {
      if (isFaulty && request.url === '/v1/traces') attempts++;
      if (isFaulty && status) response.writeHead(status, { 'retry-after': '2' }).end();
      return isFaulty;
    },
  });
  const gate = await startProxy(t, new URL(receiver.url).port);
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${gate.port}`,
    SPANLIGHT_METRICS_INTERVAL: '500ms',
    ...(isShort && { SPANLIGHT_MAX_QUEUE_SIZE: queue, SPANLIGHT_EXPORT_TIMEOUT: '1s', SPANLIGHT_BATCH_DELAY: '100ms' }),
  };
  const app = startApp(t, APP, env, { args: [...PROBE, '--import', 'spanlight/tracing'] });
  const { port } = new URL(await app.url());
  const received = () => new Set(receiver.spans.map(({ spanId }) => spanId)).size;
  const dropped = (reason) =>
    receiver.point('spanlight.telemetry.dropped', { signal: 'traces', reason })?.asDouble ?? 0;

  await sendRequests(port, warmUp);
  await eventually(() => received() === warmUp * SPANS_A_REQUEST);
  const [before, early, start] = [await memoryOf(app), received(), performance.now()];
  isFaulty = true;
  if (fault === 'refuses') gate.close();
  let made = 0;
  // This throws if any request fails.
  for (; performance.now() - start < seconds * 1000 || made < 2 * queue; made += 500 * SPANS_A_REQUEST)
    await sendRequests(port, 500);
  const growth = (await memoryOf(app)).rss - before.rss;
  if (status)
    assert.ok(attempts <= 4 * ((performance.now() - start) / 2000 + 1), `Retry-After was not honoured: ${attempts}`);
  isFaulty = false;
  await gate.open();

  await eventually(() => received() - early + dropped('queue_full') + dropped('export_failed') === made, 60_000);
  // The last batch before the fault may still have had its place in the queue.
  assert.ok(received() - early >= queue - 512, `only ${received() - early} of a queue of ${queue} arrived`);
  // Its answer may have been cut off, too.
  assert.ok(receiver.spans.length - received() <= 512, `${receiver.spans.length - received()} spans arrived twice`);
  assert.equal(dropped('export_failed'), 0);
  assert.ok(growth < 64 * MIB + 2048 * queue, `memory grew by ${mib(growth)}`);
  return `${made} spans made, ${received() - early} arrived, ${dropped('queue_full')} counted as dropped; memory grew by ${mib(growth)}`;
}
