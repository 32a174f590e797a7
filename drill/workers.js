import assert from 'node:assert/strict';
import { runApp } from '../test/helpers/app.js';
import { freePort } from '../test/helpers/net.js';
import { startReceiver } from '../test/helpers/receiver.js';

/** The primary, two workers of a cluster and two threads each make a number of their own of calls. */
const CALLS = [10, 20, 30, 40, 50];
const APP = `import { telemetry } from 'spanlight/tracing'; import { counter, span } from 'spanlight';
  import cluster from 'node:cluster'; import { once } from 'node:events';
  import { isMainThread, Worker, workerData } from 'node:worker_threads';
  for (let n = 0; n < (workerData ?? process.env.CALLS); n++) span('work', () => counter('jobs').add(1));
  await telemetry.flush();
  if (cluster.isPrimary && isMainThread) {
    const others = [...[20, 30].map((CALLS) => cluster.fork({ CALLS })), ...[40, 50].map((workerData) => new Worker(import.meta.filename, { workerData }))];
    await Promise.all(others.map((each) => once(each, 'exit')));
    console.log(await (await fetch('http://127.0.0.1:' + process.env.OTEL_EXPORTER_PROMETHEUS_PORT + '/metrics')).text());
  } else if (isMainThread) cluster.worker.disconnect();`;

export async function workers(t) {
  const receiver = await startReceiver(t);
  const { code, stdout } = await runApp(t, APP, {
    ...receiver.env,
    CALLS: CALLS[0],
    OTEL_RESOURCE_ATTRIBUTES: 'service.instance.id=pod-1',
    SPANLIGHT_SHUTDOWN_TIMEOUT: '20s',
    OTEL_METRICS_EXPORTER: 'otlp,prometheus',
    OTEL_EXPORTER_PROMETHEUS_HOST: '127.0.0.1',
    OTEL_EXPORTER_PROMETHEUS_PORT: await freePort(),
  });
  assert.equal(code, 0);
  const instanceOf = ({ resource }) => resource['service.instance.id'];
  for (const [name, field] of Object.entries({ jobs: 'asDouble', 'spanlight.operation.duration': 'count' })) {
    const latest = new Map(
      receiver.points.filter((point) => point.name === name).map((point) => [instanceOf(point), point[field]]),
    );
    assert.deepEqual([...latest.values()].sort(), CALLS, name);
  }
  const measured = receiver.points.filter(({ name }) => name === 'process.memory.usage').map(instanceOf);
  assert.deepEqual([...new Set(measured)].sort(), ['pod-1', 'pod-1-worker-1', 'pod-1-worker-2']);
  const spans = receiver.spans.filter(({ name }) => name === 'work');
  assert.deepEqual([spans.length, new Set(spans.map(({ spanId }) => spanId)).size], [150, 150]);
  // Only the first to listen has the port, and it serves its own counts alone.
  assert.match(stdout, /^jobs_total(\{\})? 10$/m);
  return `${CALLS.length} instances, each with its own counts; ${spans.length} spans, each once`;
}
