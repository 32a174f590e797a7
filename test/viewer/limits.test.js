import assert from 'node:assert/strict';
import { test } from 'node:test';
import { LogStore } from '../../src/viewer/store/logs.ts';
import { TraceStore } from '../../src/viewer/store/traces.ts';

const MEBIBYTE = 'x'.repeat(2 ** 20);
const many = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const span = (traceId, spanId) => ({
  traceId: `t${traceId}`,
  spanId: `s${spanId}`,
  name: 'large',
  message: '',
  fields: [['text', MEBIBYTE]],
  events: [],
  start: 0,
  duration: 1,
});

test('past 256 MiB of spans, the oldest traces go', () => {
  const store = new TraceStore();
  store.add(many(300, (n) => span(n, n)));
  assert.deepEqual([store.size, store.has('t44'), store.has('t45')], [255, false, true]);
});

test('past 64 MiB in one trace, further spans are counted', () => {
  const store = new TraceStore();
  store.add(many(100, (n) => span(0, n)));
  const { tree, dropped } = store.get('t0');
  assert.deepEqual([tree.length, dropped], [64, 36]);
});

test('past 64 MiB of log lines, the oldest go', () => {
  const store = new LogStore();
  store.add(many(100, (time) => ({ time, level: 'info', text: MEBIBYTE, fields: [] })));
  const { total, items } = store.search({ service: '', level: '', text: '', field: '' });
  assert.deepEqual([total, items.at(-1).time], [63, 37]);
});
