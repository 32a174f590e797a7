import assert from 'node:assert/strict';
import { EventEmitter } from 'node:events';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { context, propagation, trace } from '@opentelemetry/api';
import { addContext, bindContext, getContext, span } from 'spanlight';
import { capture } from '../helpers/capture.js';

test('addContext reaches the rest of the operation and later children, never a parent, sibling or earlier child', async (t) => {
  const captured = capture(t);
  const seen = {};
  const look = (name) => span(name, async () => void (seen[name] = (await sleep(5), getContext())));
  await span('parent', { a: 1 }, async () => {
    await Promise.all([
      span('current', async () => {
        const early = look('earlier child');
        addContext({ b: 2 });
        seen.current = getContext();
        await Promise.all([early, look('later child')]);
      }),
      look('sibling'),
    ]);
    seen.parent = getContext();
  });
  const [without, both] = [{ a: 1 }, { a: 1, b: 2 }];
  assert.deepEqual(seen, {
    current: both,
    'later child': both,
    'earlier child': without,
    sibling: without,
    parent: without,
  });
  assert.deepEqual(
    captured.spans.filter(({ attributes }) => attributes.b).map(({ name }) => name),
    ['later child', 'current'],
  );
});

test('outside an operation there is no context to add to', () => {
  addContext({ a: 1 });
  assert.deepEqual(getContext(), {});
});

test('the nearest field wins, and neither the given nor the returned object is shared', () => {
  const user = { name: 'ada' };
  span('outer', { id: 1, user }, () => {
    user.name = 'changed';
    getContext().user.name = 'changed';
    span('inner', { id: 2 }, () => assert.deepEqual(getContext(), { id: 2, user: { name: 'ada' } }));
    assert.equal(getContext().id, 1);
  });
});

test('an operation holds a bounded number of fields', (t) => {
  const { warnings } = capture(t);
  span('many', () => {
    for (let n = 0; n < 1000; n++) addContext({ [`f${n}`]: n });
    assert.equal(Object.keys(getContext()).length, 128);
  });
  assert.equal(warnings.length, 1);
});

test('bindContext carries the frame into a callback that is called from elsewhere', () => {
  const emitter = new EventEmitter();
  let seen;
  span('subscriber', { id: 1 }, () =>
    emitter.on(
      'x',
      bindContext(function (value) {
        seen = [this, value, getContext()];
      }),
    ),
  );
  span('publisher', { id: 2 }, () => emitter.emit('x', 'v'));
  assert.deepEqual(seen, [emitter, 'v', { id: 1 }]);
});

test('frames, baggage and spans of the OpenTelemetry API nest in each other', (t) => {
  const captured = capture(t);
  const baggage = propagation.createBaggage({ plan: { value: 'gold' } });
  const seen = span('outer', { id: 1 }, () =>
    context.with(propagation.setBaggage(context.active(), baggage), () =>
      trace.getTracer('app').startActiveSpan('stock', (stock) => {
        const inside = span('inner', () => [getContext(), propagation.getActiveBaggage()]);
        stock.end();
        return inside;
      }),
    ),
  );
  assert.deepEqual(seen, [{ id: 1 }, baggage]);
  const [inner, stock, outer] = captured.spans;
  assert.deepEqual([inner.parentSpanId, stock.parentSpanId], [stock.spanId, outer.spanId]);
});
