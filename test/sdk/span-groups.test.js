import assert from 'node:assert/strict';
import { test } from 'node:test';
import { SpanGroups, suitsGroups } from '../../src/sdk/export/span-groups.js';
import { eventually } from '../helpers/net.js';

test('spans leave in order when their group is full, and the rest after a wait', async () => {
  const [all, sent] = [Array.from({ length: 70 }, (_, at) => at), []];
  const groups = new SpanGroups((span) => sent.push(span), 512);
  for (const span of all) groups.add(span);
  assert.equal(sent.length, 64);
  await eventually(() => sent.length === 70);
  assert.deepEqual(sent, all);
});

test('a small queue or a short delay gets no groups', () => {
  const cases = [
    [2048, 1000],
    [16, 1000],
    [2048, 1],
  ];
  assert.deepEqual(
    cases.map(([maxQueueSize, batchDelay]) => suitsGroups({ maxQueueSize, batchDelay })),
    [true, false, false],
  );
});
