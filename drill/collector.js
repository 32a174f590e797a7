import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { sendRequests } from '../bench/harness.js';
import { startApp } from '../test/helpers/app.js';
import { eventually, freePort } from '../test/helpers/net.js';
import { startReceiver } from '../test/helpers/receiver.js';
import { memoryOf, mib, MIB, PROBE } from './probe.js';

export const FAULTS = ['refuses', 'hangs', 'answers 429', 'answers 503'];

const SPANS_A_REQUEST = 3;
const APP = `import { createServer } from 'node:http'; import { span } from 'spanlight';
  const server = createServer(({ url }, response) => span('show', { url }, () => span('load', () => response.end())))
    .listen(0, '127.0.0.1', () => console.log(JSON.stringify({ port: server.address().port })));`;

/** A port in front of the receiver, which can be closed and opened again. */
async function startGate(t, target) {
  const [port, sockets] = [await freePort(), new Set()];
  const server = createServer((near) => {
    const far = connect(target, '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from
        .on('error', () => {})
        .on('close', () => sockets.delete(from) && to.destroy())
        .pipe(to);
    }
  });
  const gate = {
    url: `http://127.0.0.1:${port}`,
    open: () => server.listening || once(server.listen(port, '127.0.0.1'), 'listening'),
    close: () => server.close() && sockets.forEach((socket) => socket.destroy()),
  };
  t.after(gate.close);
  await gate.open();
  return gate;
}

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
  const gate = await startGate(t, new URL(receiver.url).port);
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: gate.url,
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
  assert.equal(dropped('export_failed'), 0);
  assert.ok(growth < 64 * MIB + 2048 * queue, `memory grew by ${mib(growth)}`);
  return `${made} spans made, ${received() - early} arrived, ${dropped('queue_full')} counted as dropped; memory grew by ${mib(growth)}`;
}
