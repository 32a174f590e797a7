import assert from 'node:assert/strict';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { getContext, instrument, logger, span } from 'spanlight';
import { runApp } from '../helpers/app.js';
import { capture } from '../helpers/capture.js';

const DURATION = 'spanlight.operation.duration';
const ACTIVE = 'spanlight.operation.active';

test('a call gives a span, a measurement and fields on its log lines', async (t) => {
  const captured = capture(t);
  const place = instrument(async function place(orderId, quantity) {
    await null;
    assert.equal(captured.metric(ACTIVE, { 'operation.name': 'place' }).value, 1);
    span('step', { n: 1 }, () => logger.info('inside'));
    return quantity;
  });
  assert.equal(await place('o-1', 2), 2);
  const [step, outer] = captured.spans;
  assert.deepEqual([outer.name, outer.status, outer.attributes], ['place', 'unset', { orderId: 'o-1', quantity: 2 }]);
  assert.deepEqual([step.parentSpanId, step.attributes], [outer.spanId, { n: 1 }]);
  const { orderId, n, span_id } = captured.lines[0];
  assert.deepEqual([orderId, n, span_id], ['o-1', 1, step.spanId]);
  assert.deepEqual(
    [captured.metric(DURATION, { 'operation.name': 'place' }).count, captured.metric(ACTIVE).value],
    [1, 0],
  );
});

test('the wrapper keeps this, name, length, properties and its kind, and a synchronous function stays so', (t) => {
  capture(t);
  const original = Object.assign(
    function add(a, b) {
      return this.base + a + b;
    },
    { [promisify.custom]: 'kept' },
  );
  const add = instrument(original);
  assert.deepEqual([add.call({ base: 1 }, 2, 3), add.name, add.length, add[promisify.custom]], [6, 'add', 2, 'kept']);
  assert.equal(instrument(async () => {}).constructor.name, 'AsyncFunction');
  const Point = instrument(function Point(x) {
    this.x = x;
  });
  assert.ok(new Point(1) instanceof Point);
});

test('a throw marks the span, is counted by type and is rethrown unchanged', async (t) => {
  const captured = capture(t);
  class OutOfStock extends Error {}
  const hostile = new Proxy({}, { get: () => assert.fail('read'), getPrototypeOf: () => assert.fail('read') });
  for (const thrown of [new OutOfStock('none left'), 'text', undefined, hostile]) {
    const fail = () => {
      throw thrown;
    };
    let caught = 'nothing';
    try {
      instrument(fail)();
    } catch (error) {
      caught = error;
    }
    assert.ok(caught === thrown);
    assert.ok(await instrument(async () => fail(), { name: 'fail' })().catch((error) => error === thrown));
  }
  const [{ status, attributes, events }] = captured.spans;
  assert.deepEqual(
    [status, attributes['error.type'], events[0].attributes['exception.message']],
    ['error', 'OutOfStock', 'none left'],
  );
  assert.deepEqual(
    ['OutOfStock', '_OTHER'].map((type) => captured.metric(DURATION, { 'error.type': type }).count),
    [2, 6],
  );
});

test('causes and aggregated errors are recorded, up to a bound', (t) => {
  const { spans } = capture(t);
  const loop = new Error('loop');
  loop.cause = loop;
  let chain = new Error('deepest');
  for (let depth = 0; depth < 1000; depth++) chain = new Error('link', { cause: chain });
  const error = new Error('top', {
    cause: new AggregateError([loop, new TypeError('redis://u:hunter2@host'), chain], 'several'),
  });
  assert.throws(() =>
    span('x', () => {
      throw error;
    }),
  );
  const stack = spans[0].events[0].attributes['exception.stacktrace'];
  assert.match(
    stack,
    /Caused by: AggregateError: several[^]*Aggregated: Error: loop[^]*Aggregated: TypeError: redis:\/\/REDACTED@host/,
  );
  assert.equal(stack.match(/^(Caused by|Aggregated): \w/gm).length, 9);
  assert.match(stack, /\nCaused by: \[Truncated\]: further causes$/);
});

test('isError exempts expected errors, and counts the error if it throws itself', (t) => {
  const captured = capture(t);
  const find = instrument(
    (error) => {
      throw error;
    },
    { name: 'find', isError: (error) => error.details.status >= 500 },
  );
  assert.throws(() => find({ details: { status: 404 } }));
  assert.throws(() => find(new RangeError()), RangeError);
  assert.deepEqual(
    captured.spans.map(({ status, events }) => [status, events.length]),
    [
      ['unset', 0],
      ['error', 1],
    ],
  );
  assert.match(captured.warnings[0], /isError of find threw/);
});

test('lazy thenables and promises with more to them are returned untouched and not run', (t) => {
  const { spans } = capture(t);
  class Query extends Promise {
    then() {
      assert.fail('executed');
    }
  }
  const results = [
    { then: () => assert.fail('executed') },
    new Query(() => {}),
    Object.assign(Promise.resolve(), { cancel() {} }),
  ];
  for (const result of results) assert.ok(instrument(() => result)() === result);
  assert.equal(spans.length, 3);
});

test('a memoised promise stays one promise', async (t) => {
  const { spans } = capture(t);
  const ready = Promise.resolve(1);
  const connect = instrument(() => ready);
  assert.equal(connect(), connect());
  await connect();
  assert.equal(spans.length, 3);
});

test('a rejection is unhandled exactly when it would have been', async (t) => {
  const source = `import { instrument } from 'spanlight';
    process.on('unhandledRejection', (reason) => console.log(reason));
    for (const fail of [instrument(async (why) => { throw why; }), instrument((why) => Promise.reject(why))]) {
      fail('ignored'); fail('handled').catch(() => {});
    }`;
  assert.equal((await runApp(t, source, { SPANLIGHT_EXPORTER: 'none' })).stdout, 'ignored\nignored\n');
});

const GENERATORS = {
  generator: function* rows(table) {
    try {
      yield getContext().table;
      yield getContext().table;
      if (table === 'bad') throw new Error('torn');
    } finally {
      logger.info('closed');
    }
  },
  'async generator': async function* rows(table) {
    try {
      yield getContext().table;
      await null;
      yield getContext().table;
      if (table === 'bad') throw new Error('torn');
    } finally {
      logger.info('closed');
    }
  },
};

for (const [kind, generator] of Object.entries(GENERATORS)) {
  test(`each resume of a ${kind} runs in its frame, until it finishes, throws or is closed`, async (t) => {
    const captured = capture(t);
    const rows = instrument(generator);
    const seen = [];
    for await (const row of span('parent', () => rows('users')))
      seen.push([row, getContext().table, captured.span('rows')]);
    assert.deepEqual(seen, [
      ['users', undefined, undefined],
      ['users', undefined, undefined],
    ]);
    assert.equal(captured.span('rows').parentSpanId, captured.span('parent').spanId);

    for await (const _row of rows('early')) break;
    await assert.rejects(async () => {
      for await (const row of rows('bad')) seen.push(row);
    }, /torn/);
    rows('never started');
    assert.deepEqual(
      captured.spans.slice(1).map(({ status }) => status),
      ['unset', 'unset', 'error'],
    );
    assert.deepEqual(
      captured.lines.map(({ table }) => table),
      ['users', 'early', 'bad'],
    );
    assert.equal(captured.metric(ACTIVE).value, 0);
  });
}

test('the callback of span() gets the span, and may end it', (t) => {
  const captured = capture(t);
  span('manual', (active) => active.setAttribute('a', 1).end());
  assert.deepEqual(
    [captured.spans.map(({ attributes }) => attributes), captured.metric(DURATION).count],
    [[{ a: 1 }], 1],
  );
});

test('misuse is refused at set-up with the cause', () => {
  assert.throws(() => instrument(() => {}, { skips: ['a'] }), {
    code: 'SPANLIGHT_INVALID_CONFIG',
    message: /unknown option "skips"/,
  });
  assert.throws(() => instrument(undefined, { name: 'a' }), /takes a function/);
  assert.throws(() => instrument('name'), /must be an object/);
  assert.throws(() => span('name', {}), /span\(\) takes a name/);
});

test('a promise that the function has handled itself is returned as it is, and stays handled', async (t) => {
  const { spans } = capture(t);
  let original;
  const send = instrument(function send() {
    original = Promise.reject(new Error('expected'));
    original.catch(() => {});
    return original;
  });
  assert.equal(send(), original);
  await new Promise(setImmediate);
  assert.equal(spans[0].status, 'error');
});

test('a revoked proxy passes through as a result and as fields', (t) => {
  capture(t);
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  assert.ok(span('odd', proxy, () => proxy) === proxy);
});

test('span() and instrument agree that a rejection which the function itself handles is handled', async (t) => {
  const source = `import { instrument, span } from 'spanlight';
    const log = (error) => console.log(error);
    function guarded() { const p = Promise.reject('logged'); p.catch(log); return p; }
    function minified(){let p=Promise.reject('logged');return p.catch(log),p}
    const arrow = (_, p = Promise.reject('logged')) => (p?.catch(log), p);
    for (const fn of [guarded, minified, arrow]) { instrument(fn)(); span('work', fn); }
    process.on('unhandledRejection', (reason) => console.log('unhandled', reason));
    span('work', () => { const p = Promise.reject('ignored'); return p; });`;
  const { stdout } = await runApp(t, source, {}, { args: [] });
  assert.equal(stdout, `${'logged\n'.repeat(6)}unhandled ignored\n`);
});

test('functions without a name get one warning, when the first of them is called', async (t) => {
  const source = `import { instrument } from 'spanlight';
    const all = [instrument(() => {}), instrument(() => {})];
    instrument(() => {}, { name: 'named' })();
    console.error('called');
    for (const fn of all) fn();`;
  assert.match((await runApp(t, source, {}, { args: [] })).stderr, /^called\nspanlight: [^\n]*"anonymous"[^\n]*\n$/);
});
