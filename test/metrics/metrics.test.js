import assert from 'node:assert/strict';
import { test } from 'node:test';
import { counter, gauge, histogram, span, upDownCounter } from 'spanlight';
import { prometheusName } from '../../src/metrics/prometheus-names.js';
import { findMetric } from '../../src/metrics/registry.js';
import { capture } from '../helpers/capture.js';

test('each kind of instrument records, whatever the order of its attributes', (t) => {
  const captured = capture(t);
  counter('payments').add(2, { method: 'card', eu: true });
  counter('payments').add(undefined, { eu: true, method: 'card', none: undefined });
  upDownCounter('carts').add(-1);
  for (const value of [7, 3]) gauge('depth').record(value);
  for (const value of [7, 3]) histogram('items').record(value, { apiKey: 'k' });
  assert.deepEqual(captured.metrics(), [
    { name: 'payments', attributes: { method: 'card', eu: true }, value: 3 },
    { name: 'carts', attributes: {}, value: -1 },
    { name: 'depth', attributes: {}, value: 3 },
    { name: 'items', attributes: { apiKey: '[REDACTED]' }, value: 10, count: 2 },
  ]);
});

test('unit s gets seconds-scale buckets, and a bound belongs to its bucket', (t) => {
  capture(t);
  for (const value of [0.005, 0.0051, 11]) histogram('render', { unit: 's' }).record(value);
  const [{ boundaries, counts }] = findMetric('render').used();
  assert.deepEqual([boundaries[0], boundaries.at(-1), counts[0], counts[1], counts.at(-1)], [0.005, 10, 1, 1, 1]);
});

test('a bad value is ignored with one warning', (t) => {
  const captured = capture(t);
  for (const value of [NaN, -1, Infinity, '1', null, 1n]) counter('strict').add(value);
  assert.deepEqual([captured.metric('strict').value, captured.warnings.length], [0, 1]);
});

test('series past the cap share one overflow series, and nothing is lost', (t) => {
  const captured = capture(t);
  const views = counter('views', { maxSeries: 10 });
  for (let user = 0; user < 1000; user++) views.add(1, { user });
  assert.deepEqual(
    [captured.metric('views').value, captured.metric('views', { 'otel.metric.overflow': true }).value],
    [1000, 990],
  );
  for (let id = 0; id < 6000; id++) span(`order ${id}`, () => {});
  const series = captured.metrics().filter(({ name }) => name === 'spanlight.operation.duration');
  assert.deepEqual([series.length, captured.metric('spanlight.operation.duration').count], [5001, 6000]);
});

test('a bad name, bad buckets or a clash is refused', () => {
  counter('jobs.done');
  assert.throws(() => counter('has space'), /name of a counter must be a letter/);
  assert.throws(() => histogram('h', { buckets: [2, 1] }), /rising order, not \[2, 1\]/);
  assert.throws(() => gauge('jobs.done'), /is a counter already/);
  assert.throws(() => counter('jobs_done_total'), /taken by the metric jobs\.done/);
  histogram('job');
  assert.throws(() => gauge('job.count'), /taken by the metric job\./);
  assert.throws(() => histogram('spanlight.operation.duration'), /is taken/);
});

test('Prometheus names follow the OTLP translation', () => {
  const cases = [
    ['a.duration', 's', 'histogram', 'a_duration_seconds'],
    ['a.seconds', 's', 'gauge', 'a_seconds'],
    ['a', '{item}', 'counter', 'a_total'],
    ['a.total', 'By', 'counter', 'a_bytes_total'],
    ['a', '1', 'gauge', 'a_ratio'],
    ['a', '1', 'upDownCounter', 'a'],
    ['a-b/c', 'By/s', 'gauge', 'a_b_c_bytes_per_second'],
  ];
  for (const [name, unit, kind, expected] of cases) assert.equal(prometheusName({ name, unit, kind }), expected);
});
