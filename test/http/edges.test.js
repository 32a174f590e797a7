import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { after, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { trace } from '@opentelemetry/api';
import { addContext, span } from 'spanlight';
import { start } from 'spanlight/sdk';
import { fallbackRoute } from '../../src/http/route-fallback.js';
import { capture } from '../helpers/capture.js';
import { eventually, listen } from '../helpers/net.js';

const telemetry = start({ exporter: 'none', accessLog: true, captureHeaders: ['X-Tenant', 'cookie', 'constructor'] });
after(() => telemetry.shutdown());

const serve = (t, handler = (_, response) => response.end()) => listen(t, createServer(handler));

function open(url, path, ...headers) {
  const socket = connect(new URL(url).port, '127.0.0.1');
  socket.write([`GET ${path} HTTP/1.1`, 'Host: inner', 'Connection: close', ...headers, '\r\n'].join('\r\n'));
  return socket;
}

/** Asks, and resolves to the request's server span. */
async function spanOf(spans, ...request) {
  spans.length = 0;
  await text(open(...request));
  await eventually(() => spans.some(({ kind }) => kind === 'server'));
  return spans.findLast(({ kind }) => kind === 'server');
}

test('a gateway that forwards its headers through fetch sends one traceparent', async (t) => {
  const { spans } = capture(t);
  const traceId = 'a1'.repeat(16);
  let seen;
  const backend = await serve(t, (request, response) => response.end(void (seen = request.headers)));
  const gateway = await serve(t, async ({ headers: { traceparent, baggage } }, response) =>
    response.end(await (await fetch(backend, { headers: { 'x-kept': '1', traceparent, baggage } })).text()),
  );
  await spanOf(spans, gateway, '/', `traceparent: 00-${traceId}-${'b2'.repeat(8)}-01`, 'baggage: a=1');
  assert.match(seen.traceparent, new RegExp(`^00-${traceId}-(?!b2b2b2b2)\\w{16}-01$`));
  assert.deepEqual([seen.baggage, seen['x-kept']], ['a=1', '1']);
});

test('what a proxy forwards describes the request', async (t) => {
  const { spans } = capture(t);
  const url = await serve(t);
  for (const [headers, ...expected] of [
    [[], '127.0.0.1', 'inner', 80, 'http'],
    [
      ['Forwarded: for="[2001:db8::1]:47";proto=https;host=shop.test, for=10.0.0.1'],
      '2001:db8::1',
      'shop.test',
      443,
      'https',
    ],
    [
      ['X-Forwarded-For: 203.0.113.7:47, 10.0.0.1', 'X-Forwarded-Host: shop.test:81', 'X-Forwarded-Proto: ftp'],
      '203.0.113.7',
      'shop.test',
      81,
      'http',
    ],
  ]) {
    const { attributes } = await spanOf(spans, url, '/', ...headers);
    assert.deepEqual(
      ['client.address', 'server.address', 'server.port', 'url.scheme'].map((name) => attributes[name]),
      expected,
    );
  }
});

test('named headers are recorded, without their secrets', async (t) => {
  const { spans } = capture(t);
  const url = await serve(t, (_, response) => response.writeHead(200, { 'X-Tenant': 'out' }).end());
  const { attributes } = await spanOf(spans, url, '/', 'X-Tenant: in', 'Cookie: hunter2');
  assert.deepEqual(Object.fromEntries(Object.entries(attributes).filter(([name]) => name.includes('.header.'))), {
    'http.request.header.x-tenant': ['in'],
    'http.request.header.cookie': ['[REDACTED]'],
    'http.response.header.x-tenant': ['out'],
  });
});

test("the application's name, route and error type stand", async (t) => {
  const { spans } = capture(t);
  const url = await serve(t, (_, response) => {
    trace.getActiveSpan().updateName('mine').setAttributes({ 'http.route': '/{name}', 'error.type': 'DbError' });
    response.writeHead(500).end();
  });
  const { name, attributes } = await spanOf(spans, url, '/alice');
  assert.deepEqual([name, attributes['http.route'], attributes['error.type']], ['mine', '/{name}', 'DbError']);
});

const STREAM = { 'content-type': 'text/event-stream' };

for (const [what, headers, isLeft, errorType] of [
  ['a stream that the client leaves', STREAM, true, undefined],
  ['a download whose bytes all arrived', { 'content-length': 4 }, true, undefined],
  ['a download that the client leaves halfway', { 'content-length': 8 }, true, 'connection_closed'],
  ['a stream that the server breaks off', STREAM, false, 'connection_closed'],
]) {
  test(`${what} is ${errorType ? 'an' : 'no'} error`, async (t) => {
    const { spans } = capture(t);
    let sending;
    const socket = open(
      await serve(t, (_, response) => (sending = response).writeHead(200, headers).write('data')),
      '/',
    );
    await once(socket, 'data');
    (isLeft ? socket : sending).destroy();
    await eventually(() => spans.length === 1);
    assert.equal(spans[0].attributes['error.type'], errorType);
  });
}

test('a response that hangs after an error, or whose bytes were only queued, is an error', async (t) => {
  const { spans } = capture(t);
  const { default: express } = await import('express');
  const app = express()
    .get('/hangs', (_, response, next) => response.write('a', () => next(new Error('db'))))
    .get('/queued', (_, response) => response.writeHead(200, { 'content-length': 3e7 }).write(Buffer.alloc(3e7)))
    .use((error, _, response, next) => response.headersSent || next(error));
  const url = await serve(t, app);
  for (const path of ['/hangs', '/queued']) {
    const socket = open(url, path);
    await once(socket, 'readable');
    if (path === '/queued') socket.resetAndDestroy();
    else socket.destroy();
  }
  await eventually(() => spans.length === 2);
  assert.deepEqual(
    spans.map(({ attributes }) => attributes['error.type']),
    ['connection_closed', 'connection_closed'],
  );
});

test("an event stream's lifetime is not in the duration metric", async (t) => {
  let held;
  const captured = capture(t);
  const url = await serve(t, (_, response) => {
    response.writeHead(200, STREAM).write('data');
    const since = performance.now();
    setTimeout(() => response.end(void (held = performance.now() - since)), 100);
  });
  await spanOf(captured.spans, url, '/');
  const lifetime = captured.lines[0].duration_ms;
  assert.ok(captured.metric('http.server.request.duration').value * 1000 < lifetime - held + 0.01);
});

test('work that outlives a probe is traced again', async (t) => {
  const { spans } = capture(t);
  const url = await serve(t, (_, response) =>
    span('inside', async () => {
      await once(response.end(), 'close');
      await sleep(1);
      span('later', () => {});
    }),
  );
  await text(open(url, '/healthz'));
  await eventually(() => spans.length > 0);
  assert.deepEqual(
    spans.map(({ name }) => name),
    ['later'],
  );
});

test('a position that shows many words collapses, and refused paths do not count towards that', () => {
  const names = Array.from({ length: 50 }, (_, at) => `user${at}`);
  for (const name of names) fallbackRoute(`/docs/${name}`, 404);
  for (const name of names) fallbackRoute(`/users/${name}/cart`, 200);
  assert.deepEqual(
    [fallbackRoute('/users/alice/cart', 200), fallbackRoute('/docs/intro', 200)],
    ['/users/:id/cart', '/docs/intro'],
  );
});

for (const name of ['express4', 'express']) {
  test(`${name}: the layer that answers names the request, and the access line has its error and user`, async (t) => {
    const { spans, lines } = capture(t);
    const { default: express } = await import(name);
    const [ok, pass] = [(_, response) => response.send('ok'), (...args) => args[2]()];
    const app = express().set('env', 'test');
    app.use((...args) =>
      pass(
        ...args,
        span('auth', () => addContext({ userId: 'u' }, { scope: 'request' })),
      ),
    );
    app.use('/files/:owner', ok);
    app.use(
      '/orgs/:org',
      express
        .Router()
        .use((...args) => args[2](new RangeError('store down')))
        .get('/items', ok),
    );
    app.use(['/v1/items', '/v2/items'], express.Router().get('/:id', ok));
    app.all(/^\/api/, pass).use('/api/graphql', ok);
    app.get('/shaped/:name', pass).use('/shaped', ok);
    app.use(['/v1', '/deep/v1'], express.Router().get('/u/:name', ok));
    app.route('/shaped-too/:name').all(pass).get(pass);
    app.use('/shaped-too', ok);
    const url = await serve(t, app);
    for (const [path, route] of Object.entries({
      '/files/jane': '/files/:owner',
      '/v2/items/7': '/v2/items/:id',
      '/deep/v1/u/jane': '/deep/v1/u/:name',
      '/shaped-too/jane': '/shaped-too/:name',
      '/api/graphql': '/api/graphql',
      '/api/none': '/api/none',
      '/shaped/jane': '/shaped/:name',
      '/orgs/acme/items': '/orgs/:org',
    }))
      assert.equal((await spanOf(spans, url, path)).attributes['http.route'], route);
    assert.deepEqual([lines.at(-1).err.message, lines.at(-1).userId], ['store down', 'u']);
  });
}
