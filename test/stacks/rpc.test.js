import assert from 'node:assert/strict';
import { test } from 'node:test';
import { countsOf, exceptionOf, observeThrice } from '../helpers/entries.js';
import { installStack } from '../helpers/stack.js';

const RPC = ['rpc.server.call.duration', ['rpc.method', 'rpc.status_code', 'error.type']];
const OPERATIONS = ['spanlight.operation.duration', ['operation.name', 'error.type']];
const REQUESTS = ['http.server.request.duration', ['http.route', 'http.response.status_code', 'error.type']];
const SERVER = 2;
const TRACED = ['node', '--import', 'spanlight/tracing'];

const line = (run, message) => run.lines().find(({ msg }) => msg === message);
const millisecondsOf = (span) => Number(BigInt(span.endTimeUnixNano) - BigInt(span.startTimeUnixNano)) / 1e6;

async function verifyGrpc(t, stack) {
  const run = await observeThrice(t, stack, 'grpc.js', { metric: RPC });
  assert.equal(run.result[0], 'OK 3');
  assert.deepEqual(run.counts, {
    'demo.Shop/Get OK': 1,
    'demo.Shop/Get NOT_FOUND': 1,
    'demo.Shop/Get INTERNAL INTERNAL': 2,
    'demo.Shop/Get UNKNOWN UNKNOWN': 1,
    'demo.Shop/List OK': 1,
    'demo.Shop/List DATA_LOSS DATA_LOSS': 1,
    'demo.Shop/Upload OK': 1,
    'demo.Shop/Chat CANCELLED': 1,
    '_OTHER UNIMPLEMENTED UNIMPLEMENTED': 1,
  });
  assert.equal(run.point('spanlight.rpc.server.active_calls').asDouble, 0);

  const { traceId } = run.span('caller');
  const served = run.spans.filter(({ kind }) => kind === SERVER);
  assert.deepEqual([served.length, ...new Set(served.map((span) => span.traceId))], [10, traceId]);
  const errors = served.filter(({ failed }) => failed).map((span) => exceptionOf(span)['exception.message']);
  assert.match(errors.join('|'), /^refused\|no such shelf\|Error serializing.*\|disk gone\|.*does not implement/);
  assert.equal(served[0].attributes.userId, 7);
  for (const message of ['in get', 'in upload'])
    assert.deepEqual([line(run, message).trace_id, line(run, message).request_id], [traceId, 'r-1']);
  assert.equal(run.point(RPC[0], { 'error.type': 'DATA_LOSS' }).exemplars[0].traceId, traceId);
}

async function verifyGraphql(t, stack, file) {
  const run = await observeThrice(t, stack, file, { metric: OPERATIONS });
  const named = Object.entries(run.counts).filter(([name]) => !name.startsWith('query Name'));
  assert.deepEqual(Object.fromEntries(named), {
    'query Plain': 1,
    'query Priced': 1,
    lookup: 1,
    'query Risky RangeError': 1,
    query: 1,
    'query _OTHER': 14,
  });

  const inside = (name) => run.spans.filter(({ traceId }) => traceId === run.span(name).traceId);
  assert.deepEqual(
    inside('query Plain').flatMap(({ name }) => (name.startsWith('POST') ? [] : name)),
    ['graphql.resolve rows', 'query Plain'],
  );
  assert.equal(
    run.span('query Plain').attributes['graphql.source'],
    'query Plain { rows(filter: *) { a b c d e f g h i j } }',
  );
  const prices = run.span('graphql.resolve rows.*.price');
  assert.deepEqual([prices.attributes['graphql.field.count'], run.span('lookup').parentSpanId], [100, prices.spanId]);
  assert.ok(millisecondsOf(prices) > 45);
  for (const name of ['graphql.resolve rows.*.risky', 'query Risky'])
    assert.equal(exceptionOf(run.span(name))['exception.message'], 'no price list');
  assert.equal(run.span('graphql.resolve secret').failed, false);
  const { request_id, trace_id } = line(run, 'in resolver');
  assert.deepEqual([request_id, trace_id], ['r-1', run.span('query Risky').traceId]);
}

async function verifyTrpc(t, stack) {
  const run = await observeThrice(t, stack, 'trpc.js', { metric: RPC });
  assert.deepEqual(run.counts, {
    'user.byId OK': 4,
    'user.getAllOpenOrdersByUserId OK': 2,
    'user.secret UNAUTHORIZED': 1,
    'boom INTERNAL_SERVER_ERROR INTERNAL_SERVER_ERROR': 2,
  });
  assert.deepEqual(countsOf(run, ...REQUESTS), {
    '/:tenant/trpc/user.getAllOpenOrdersByUserId 200': 1,
    '/:tenant/trpc/user.secret 401': 1,
    '/:tenant/trpc/boom 500 500': 1,
    '/:tenant/trpc/:batch 207': 1,
    '/:tenant/trpc 404': 1,
    '/user.getAllOpenOrdersByUserId 200': 1,
    '/ 101': 1,
  });
  for (const name of ['boom', 'GET /:tenant/trpc/boom'])
    assert.equal(exceptionOf(run.span(name))['exception.type'], 'RangeError');
  const overSocket = run.spans.findLast(({ name }) => name === 'user.byId');
  assert.deepEqual([overSocket.kind, overSocket.parentSpanId], [SERVER, undefined]);
  assert.ok(run.lines().findLast(({ msg }) => msg === 'in procedure').request_id);
}

for (const major of [20, 24]) {
  test(`servers on Node ${major}`, async (t) => {
    const stack = await installStack(t, 'rpc', { major });
    await t.test('each kind of gRPC call is an entry, with the status that its client got', (t) =>
      verifyGrpc(t, stack),
    );
    for (const file of ['apollo.js', 'yoga.js', 'yoga.cjs'])
      await t.test(`${file}: real resolvers get spans, and operations get metrics`, (t) =>
        verifyGraphql(t, stack, file),
      );
    await t.test('a tRPC procedure names its request, and has metrics of its own', (t) => verifyTrpc(t, stack));

    await t.test('a synchronous execution stays so, and is an entry outside a request', async (t) => {
      const run = await observeThrice(t, stack, 'root-value.js', { metric: OPERATIONS });
      assert.deepEqual(
        run.spans.map(({ name }) => name),
        ['graphql.resolve user', 'query Me'],
      );
      assert.equal(line(run, 'in resolver').request_id, run.span('query Me').attributes.request_id);
    });

    await t.test('a subscription that cannot be set up has failed, in Yoga and in graphql', async (t) => {
      const run = await observeThrice(t, stack, 'subscription.js', { metric: OPERATIONS });
      assert.deepEqual(run.counts, { 'subscription Ticks RangeError': 2 });
    });

    await t.test('the handshake of a WebSocket is a request, and its messages are not part of that', async (t) => {
      const run = await observeThrice(t, stack, 'ws.js', { metric: REQUESTS });
      assert.deepEqual(run.counts, { '/rooms/:id 101': 1, '/private 401': 1 });
      const handshake = run.span('GET /rooms/:id');
      const { request_id, trace_id } = line(run, 'connected');
      assert.deepEqual([request_id, trace_id, handshake.attributes.room], ['r-1', handshake.traceId, 'lobby']);
      assert.ok(BigInt(handshake.endTimeUnixNano) / 1_000_000n < Date.parse(line(run, 'message').time) - 50);
      assert.equal(line(run, 'message').trace_id, undefined);
    });
    if (major !== 20) return;

    await t.test('a gRPC server that propagateTo does not name gets neither trace nor request id', async (t) => {
      const run = await stack.observe(t, [...TRACED, 'grpc.js'], { env: { SPANLIGHT_PROPAGATE_TO: '*.internal' } });
      assert.notEqual(line(run, 'in get').trace_id, run.span('caller').traceId);
      assert.notEqual(line(run, 'in get').request_id, 'r-1');
      assert.equal(line(run, 'in get').baggage, 'tenant=mine');
    });

    await t.test('a library that is switched off gets no spans or metrics', async (t) => {
      const env = { SPANLIGHT_DISABLED_INSTRUMENTATIONS: 'grpc,graphql,trpc' };
      for (const file of ['grpc.js', 'root-value.js', 'trpc.js']) {
        const run = await stack.observe(t, [...TRACED, file], { env });
        assert.deepEqual([run.code, countsOf(run, ...RPC), run.span('query Me')], [0, {}, undefined]);
      }
    });
  });
}
