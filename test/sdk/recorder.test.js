import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runApp, startApp } from '../helpers/app.js';
import { countsOf } from '../helpers/entries.js';
import { eventually } from '../helpers/net.js';
import { startReceiver } from '../helpers/receiver.js';
import { outcomesOf, REASON } from '../helpers/recorder.js';

const ON = { SPANLIGHT_SAMPLE_RATIO: '0', SPANLIGHT_KEEP_ERRORS: 'true' };
const IMPORTS = `import { once } from 'node:events';
  import { createServer } from 'node:http';
  import { setTimeout as sleep } from 'node:timers/promises';
  import { trace } from '@opentelemetry/api';
  import { getCarrier, keepTrace, logger, span } from 'spanlight';
  const fail = (name) => span(name, async () => { throw new RangeError('no'); }).catch(() => {});`;

async function run(t, source, env, options) {
  const receiver = await startReceiver(t);
  const app = await runApp(t, IMPORTS + source, { ...receiver.env, ...ON, ...env }, options);
  assert.equal(app.code, 0, app.stderr);
  return { ...receiver, ...app };
}

const reasonsOf = ({ spans }) =>
  Object.fromEntries(spans.flatMap(({ name, attributes }) => (attributes[REASON] ? [[name, attributes[REASON]]] : [])));
const namesIn = (receiver, root) =>
  receiver.spans.flatMap(({ name, traceId }) => (traceId === receiver.span(root).traceId ? name : [])).sort();

for (const [tracer, env] of Object.entries({
  "spanlight's tracer": {},
  "the SDK's tracer": { OTEL_SPAN_EVENT_COUNT_LIMIT: '100' },
  'a sampler that ignores the parent': { OTEL_TRACES_SAMPLER: 'always_off' },
})) {
  test(`a trace is kept whole for each reason, and once, with ${tracer}`, async (t) => {
    const source = `import pino from 'pino';
      const server = createServer(({ url }, response) => response.writeHead(Number(url.slice(1))).end());
      await once(server.listen(0, '127.0.0.1'), 'listening');
      const get = async (status) => (await fetch('http://127.0.0.1:' + server.address().port + '/' + status)).text();
      await span('healthy', () => get(200));
      await span('not found', () => get(404));
      await span('caller', () => get(500));
      await span('recovered', async () => {
        trace.getTracer('other').startSpan('foreign', { attributes: { password: 'hunter2' } }).end();
        await fail('inner');
        await fail('again');
        setTimeout(() => span('late', () => {}), 20);
      });
      span('logged', () => logger.error('bad'));
      span('logged by pino', () => pino().error('bad'));
      span('warned', () => logger.warn('odd'));
      span('asked', () => span('deep', () => (keepTrace('large order'), keepTrace('twice'))));
      span('asked badly', () => keepTrace(7));
      keepTrace('outside any trace');
      server.close();`;
    const receiver = await run(t, source, env);
    assert.equal(receiver.stderr, '');
    assert.deepEqual(reasonsOf(receiver), {
      caller: 'error',
      'GET /:id': 'error',
      recovered: 'error',
      logged: 'error_line',
      'logged by pino': 'error_line',
      asked: 'large order',
      'asked badly': 'requested',
    });
    assert.deepEqual(namesIn(receiver, 'caller'), ['GET', 'GET /:id', 'caller']);
    assert.deepEqual(namesIn(receiver, 'recovered'), ['again', 'foreign', 'inner', 'late', 'recovered']);
    assert.deepEqual([receiver.spans.length, new Set(receiver.spans.map(({ spanId }) => spanId)).size], [13, 13]);
    assert.ok(receiver.spans.every(({ flags }) => flags & 1));
    assert.doesNotMatch(JSON.stringify(receiver.spans), /hunter2/);
    assert.deepEqual(outcomesOf(receiver), { kept: 6, expired: 3 });

    assert.deepEqual(countsOf(receiver, 'http.server.request.duration', ['http.response.status_code']), {
      200: 1,
      404: 1,
      500: 1,
    });
    const exported = new Set(receiver.spans.map(({ traceId }) => traceId));
    assert.ok(receiver.points.flatMap(({ exemplars = [] }) => exemplars).every(({ traceId }) => exported.has(traceId)));
    for (const [metric, type] of [
      ['spanlight.operation.duration', 'RangeError'],
      ['http.server.request.duration', '500'],
    ])
      assert.equal(receiver.point(metric, { 'error.type': type }).exemplars.length, 1);
  });
}

test('keepTrace leaves a sampled trace as it is, and says so once if it cannot keep one', async (t) => {
  const source = `for (let n = 0; n < 2; n++) span('asked', () => span('deep', () => keepTrace('large order')));`;
  const sampled = await run(t, source, { SPANLIGHT_SAMPLE_RATIO: '1' });
  assert.deepEqual([sampled.spans.length, reasonsOf(sampled)], [4, { asked: 'large order' }]);
  const off = await run(t, source, { SPANLIGHT_KEEP_ERRORS: 'false' });
  assert.deepEqual(off.spans, []);
  assert.match(off.stderr, /^spanlight: keepTrace\(\) cannot keep .* Set keepErrors.*\n$/);
});

test('a slow request is kept, one that hangs is kept while it hangs, and an event stream is not', async (t) => {
  const source = `const server = createServer(async ({ url }, response) => {
      span('first', () => {});
      if (url === '/fails') await fail('inner');
      if (url === '/events') return void response.writeHead(200, { 'content-type': 'text/event-stream' }).write('\\n');
      if (url === '/hangs') await span('stuck', () => once(process, 'SIGUSR2'));
      // A blocked loop leaves no time to notice the request before it ends.
      if (url === '/slow') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1100);
      response.end();
    }).listen(0, '127.0.0.1', () => logger.info({ port: server.address().port }));`;
  const receiver = await startReceiver(t);
  const env = { SPANLIGHT_SAMPLE_RATIO: '0', SPANLIGHT_KEEP_SLOWER_THAN: '1s', SPANLIGHT_PROCESSOR: 'simple' };
  const app = startApp(t, IMPORTS + source, { ...receiver.env, ...env });
  const url = await app.url();
  await fetch(`${url}/fails`);
  const events = await fetch(`${url}/events`);
  const hanging = fetch(`${url}/hangs`);
  await eventually(() => receiver.span('first'));
  assert.equal(receiver.spans.length, 1);
  app.child.kill('SIGUSR2');
  await hanging;
  await events.body.cancel();
  await fetch(`${url}/slow`);
  await eventually(() => receiver.span('GET /slow'));
  await app.stop();
  assert.deepEqual(reasonsOf(receiver), { 'GET /hangs': 'slow', 'GET /slow': 'slow' });
  assert.deepEqual(namesIn(receiver, 'GET /hangs'), ['GET /hangs', 'first', 'stuck']);
  assert.equal(receiver.span('GET /hangs').attributes['spanlight.keep.waiting_for'], 'stuck');
});

test('a job that fails within the window keeps the request that added it, and after the window only itself', async (t) => {
  const source = `const [old] = [span('old request', getCarrier)];
    await sleep(700);
    for (const parent of [span('new request', getCarrier), old])
      try { span({ name: 'job', parent }, () => { throw new Error('no'); }); } catch {}`;
  const receiver = await run(t, source, { SPANLIGHT_KEEP_WINDOW: '200ms' });
  assert.deepEqual(
    receiver.spans.map(({ name }) => name),
    ['new request', 'job', 'job'],
  );
});

test('finished traces are pushed out before a running one, and all are counted', async (t) => {
  const source = `await span('long', async () => {
      span('early', () => {});
      for (let n = 0; n < 1000; n++) span({ name: 'short', root: true }, () => {});
      await fail('last');
    });`;
  const receiver = await run(t, source, { SPANLIGHT_KEEP_MAX_BYTES: '100000' });
  assert.deepEqual(namesIn(receiver, 'long'), ['early', 'last', 'long']);
  const { kept, expired, pushed_out } = outcomesOf(receiver);
  assert.deepEqual([kept, expired + pushed_out], [1, 1000]);
  assert.ok(expired > 20 && expired < 100, `${expired} traces fitted`);
});

test('in a storm, whole traces are kept up to the limit, and a rare error is among them', async (t) => {
  const source = `const request = (error) => span('request', async () => {
      span('step', () => {});
      await span('query', error);
    }).catch(() => {});
    const startedAt = performance.now();
    for (let n = 0; n < 2000; n++) await request(async () => { throw new Error('order ' + n); });
    await request(async () => { throw new Error('rare'); });
    console.log(Math.floor(performance.now() / 1000) - Math.floor(startedAt / 1000) + 1);`;
  const receiver = await run(t, source, { SPANLIGHT_MAX_TRACES_PER_SECOND: '10' });
  const { kept, refused } = outcomesOf(receiver);
  assert.deepEqual([kept + refused, receiver.spans.length], [2001, 3 * kept]);
  assert.ok(kept >= 10 && kept <= 20 * Number(receiver.stdout), `${kept} were kept`);
  assert.ok(receiver.spans.some(({ status }) => status.message === 'rare'));
  assert.deepEqual(countsOf(receiver, 'spanlight.operation.duration', ['operation.name']), {
    request: 2001,
    step: 2001,
    query: 2001,
  });
});

for (const sampler of ['parentbased_always_on', 'always_on']) {
  test(`maxTracesPerSecond limits the traces that start here, and leaves each whole, with ${sampler}`, async (t) => {
    const source = `const startedAt = performance.now();
      for (let n = 0; n < 500; n++) span('root', () => span('child', () => {}));
      const parent = { traceparent: '00-' + '1'.repeat(32) + '-' + '2'.repeat(16) + '-01' };
      span({ name: 'called', parent }, () => {});
      console.log(Math.floor(performance.now() / 1000) - Math.floor(startedAt / 1000) + 1);`;
    const env = { SPANLIGHT_KEEP_ERRORS: 'false', SPANLIGHT_MAX_TRACES_PER_SECOND: '5', OTEL_TRACES_SAMPLER: sampler };
    const { spans, stdout } = await run(t, source, env);
    const count = (wanted) => spans.filter(({ name }) => name === wanted).length;
    assert.ok(count('root') >= 5 && count('root') <= 5 * Number(stdout), `${count('root')} were sampled`);
    assert.deepEqual([count('child'), count('called')], [count('root'), 1]);
  });
}
