import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gauge } from 'spanlight';
import { runApp } from '../helpers/app.js';
import { capture } from '../helpers/capture.js';

test('an observed gauge is read at each collection, until it is stopped', (t) => {
  const captured = capture(t);
  const values = () =>
    captured
      .metrics()
      .filter(({ name }) => name === 'pool.size')
      .map(({ value }) => value);
  let read = () => 0;
  const stop = gauge('pool.size').observe(() => read(), { pool: 'a' });
  assert.deepEqual(values(), [0]);
  for (read of [() => NaN, () => Promise.reject(new Error('late')), () => assert.fail()])
    assert.deepEqual(values(), []);
  read = () => 4;
  assert.deepEqual(values(), [4]);
  stop();
  assert.deepEqual(values(), []);
});

test("the application's own reader collects it too", async (t) => {
  const source = `import { MetricReader } from '@opentelemetry/sdk-metrics';
    import { gauge } from 'spanlight'; import { start } from 'spanlight/sdk';
    const reader = new (class extends MetricReader { async onShutdown() {} async onForceFlush() {} })();
    let size = 1;
    gauge('pool.size').observe(() => size);
    start({ exporter: 'none', metricReaders: [reader] });
    for (size of [2, 3]) {
      const all = (await reader.collect()).resourceMetrics.scopeMetrics.flatMap(({ metrics }) => metrics);
      console.log(all.filter(({ descriptor }) => descriptor.name === 'pool.size').map(({ dataPoints }) => dataPoints[0].value).join());
    }`;
  assert.equal((await runApp(t, source, {}, { args: [] })).stdout, '2\n3\n');
});
