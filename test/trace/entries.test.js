import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { context, propagation } from '@opentelemetry/api';
import { addContext, getCarrier, getContext, instrument, logger, span } from 'spanlight';
import { start } from 'spanlight/sdk';
import { runApp } from '../helpers/app.js';
import { capture } from '../helpers/capture.js';
import { startReceiver } from '../helpers/receiver.js';

const telemetry = start({ exporter: 'none' });
after(() => telemetry.shutdown());

test('a carrier takes the trace, the baggage and the request id, and none of the fields around the receiver', (t) => {
  const { spans } = capture(t);
  const withBaggage = propagation.setBaggage(context.active(), propagation.createBaggage({ tier: { value: 'gold' } }));
  const sent = span({ name: 'send', kind: 'producer', root: true }, () => getCarrier());
  const { baggage } = context.with(withBaggage, getCarrier);
  const handle = instrument(() => [getContext(), propagation.getActiveBaggage().getEntry('tier').value], {
    name: 'handle',
    kind: 'consumer',
    parent: (job) => job.trace,
  });
  const job = JSON.parse(JSON.stringify({ trace: { ...sent, baggage } }));
  const seen = span('poll', { batch: 1 }, () => handle(job));
  assert.deepEqual(seen, [{ request_id: sent['x-request-id'] }, 'gold']);
  const [send, handled] = spans;
  assert.deepEqual(
    [send.kind, handled.kind, handled.traceId, handled.parentSpanId],
    ['producer', 'consumer', send.traceId, send.spanId],
  );
});

test('headers in any case, and as buffers, are a carrier too', (t) => {
  const { spans } = capture(t);
  const { traceparent } = span('send', () => getCarrier());
  span({ name: 'handle', parent: { TraceParent: [Buffer.from(traceparent)] } }, () => {});
  assert.equal(spans[1].parentSpanId, spans[0].spanId);
});

test('a missing or malformed carrier starts a new trace', (t) => {
  const { spans } = capture(t);
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  const carriers = [undefined, null, 7, 'text', [], { traceparent: 'x' }, { traceparent: {} }, proxy];
  const handle = instrument(() => 'ran', { name: 'handle', parent: (job) => job.trace });
  span('outer', () => {
    for (const parent of carriers)
      assert.equal(
        span({ name: 'handle', parent, links: [parent] }, () => 'ran'),
        'ran',
      );
    assert.equal(handle(undefined), 'ran');
  });
  assert.equal(new Set(spans.map(({ traceId }) => traceId)).size, carriers.length + 2);
});

test('a wrong option is named', () => {
  assert.throws(() => span({ name: 'a', kind: 'worker' }, () => {}), /kind/);
  assert.throws(() => span({ kind: 'consumer' }, () => {}), /needs a name/);
  assert.throws(() => instrument(() => {}, { parent: {} }), /parent/);
  assert.throws(() => addContext({}, { scope: 'all' }), /scope/);
});

test('one trace runs through a worker thread and a child process, and a root links to its origin', async (t) => {
  const receiver = await startReceiver(t);
  const files = {
    'job.js': `import { span } from 'spanlight';
      span({ name: process.argv[2], kind: 'consumer', parent: JSON.parse(process.argv[3]) }, () => {});`,
  };
  const source = `import { fork } from 'node:child_process'; import { once } from 'node:events';
    import { Worker } from 'node:worker_threads'; import { getCarrier, span } from 'spanlight';
    await span('order', async () => {
      const [job, carrier] = [new URL('job.js', import.meta.url), JSON.stringify(getCarrier())];
      span({ name: 'later', root: true, parent: getCarrier() }, () => {});
      await Promise.all([once(new Worker(job, { argv: ['thread', carrier] }), 'exit'), once(fork(job, ['child', carrier]), 'exit')]);
    });`;
  await runApp(t, source, receiver.env, { files });
  const { order, thread, child, later } = Object.fromEntries(receiver.spans.map((each) => [each.name, each]));
  assert.deepEqual([thread.parentSpanId, child.parentSpanId], [order.spanId, order.spanId]);
  assert.notEqual(later.traceId, order.traceId);
  assert.deepEqual(
    later.links.map(({ spanId }) => spanId),
    [order.spanId],
  );
});

test("the request scope reaches the entry's span and the later lines of siblings, and no other entry", async (t) => {
  const { spans, lines } = capture(t);
  await span({ name: 'job', root: true }, async () => {
    const sibling = span('sibling', { own: 1 }, async () => {
      logger.info('before');
      await Promise.resolve();
      logger.info('after');
    });
    span('outer', () => span('auth', () => addContext({ userId: 'u' }, { scope: 'request' })));
    span('argument', { userId: 'nearer' }, () => logger.info('nearer'));
    span({ name: 'other', root: true }, () => logger.info('other'));
    await sibling;
    logger.info('end');
  });
  assert.deepEqual(
    lines.map(({ msg, userId }) => [msg, userId]),
    [
      ['before', undefined],
      ['nearer', 'nearer'],
      ['other', undefined],
      ['after', 'u'],
      ['end', 'u'],
    ],
  );
  assert.equal(spans.at(-1).attributes.userId, 'u');
});

test("the request scope ends at a consumer, and leaves a running operation's own field alone", async (t) => {
  const { lines } = capture(t);
  await span('main', async () => {
    for (const user of ['a', 'b'])
      span({ name: 'job', kind: 'consumer' }, () => {
        logger.info('job');
        addContext({ user }, { scope: 'request' });
      });
    const paying = span('pay', { user: 'payee' }, () => Promise.resolve().then(() => logger.info('pay')));
    addContext({ user: 'caller' }, { scope: 'request' });
    await paying;
  });
  assert.deepEqual(
    lines.map(({ user }) => user),
    [undefined, undefined, 'payee'],
  );
});
