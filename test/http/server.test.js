import assert from 'node:assert/strict';
import { once } from 'node:events';
import http, { createServer } from 'node:http';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { after, test } from 'node:test';
import { getContext, logger, span } from 'spanlight';
import { start } from 'spanlight/sdk';
import { fallbackRoute } from '../../src/http/route-fallback.js';
import { capture } from '../helpers/capture.js';
import { eventually, listen } from '../helpers/net.js';

const clientSpans = [];
const done = async () => {};
const telemetry = start({
  exporter: 'none',
  accessLog: true,
  traceIdHeader: true,
  ignorePaths: ['/healthz', '/internal/*'],
  spanProcessors: [{ onStart() {}, onEnd: (ended) => clientSpans.push(ended), forceFlush: done, shutdown: done }],
});
after(() => telemetry.shutdown());

const DURATION = 'http.server.request.duration';
const serve = (t, handler = (_, response) => response.end()) => listen(t, createServer(handler));

/** Writes to the socket directly, so that no client instrumentation adds headers. */
function raw(url, ...requests) {
  const socket = connect(new URL(url).port, '127.0.0.1');
  socket.write(requests.map((lines) => `${lines}\r\nHost: shop.test:8080\r\n\r\n`).join(''));
  return socket;
}
const ask = (url, lines) => text(raw(url, `${lines}\r\nConnection: close`));

test('a well-formed request id is kept, and any other is replaced', async (t) => {
  const { lines } = capture(t);
  const url = await serve(t);
  const idFor = async (header) => /X-Request-ID: (.*)\r/.exec(await ask(url, `GET / HTTP/1.1\r\n${header}`))[1];
  assert.equal(await idFor('X-Request-ID: abc-123'), 'abc-123');
  assert.equal(await idFor('X-Correlation-ID: corr.1'), 'corr.1');
  for (const bad of ['a b', '<script>', 'x'.repeat(129), ''])
    assert.match(await idFor(`X-Request-ID: ${bad}`), /^[\da-f-]{36}$/);
  assert.equal(lines[0].request_id, 'abc-123');
});

test('the request id goes on through fetch and node:http, unless the application sets its own', async (t) => {
  capture(t);
  const seen = [];
  const next = await serve(t, (request, response) => response.end(void seen.push(request.headers['x-request-id'])));
  const url = await serve(t, async (_, response) => {
    for (const headers of [{}, { 'X-Request-Id': 'mine' }]) {
      await (await fetch(next, { headers })).text();
      await text((await once(http.get(next, { headers }), 'response'))[0]);
    }
    response.end();
  });
  await ask(url, 'GET / HTTP/1.1\r\nX-Request-ID: outer');
  assert.deepEqual(seen, ['outer', 'outer', 'mine', 'mine']);
});

test("the caller's trace is continued and named in X-Trace-ID", async (t) => {
  const { spans } = capture(t);
  const [traceId, parent] = ['ab'.repeat(16), 'cd'.repeat(8)];
  const answer = await ask(
    await serve(t),
    `GET /a HTTP/1.1\r\ntraceparent: 00-${traceId}-${parent}-01\r\nX-Request-ID: r\r\nUser-Agent: test`,
  );
  assert.match(answer, new RegExp(`X-Trace-ID: ${traceId}`));
  assert.deepEqual([spans[0].traceId, spans[0].parentSpanId, spans[0].kind], [traceId, parent, 'server']);
  const { 'network.peer.port': peerPort, ...attributes } = spans[0].attributes;
  assert.ok(peerPort > 0);
  assert.deepEqual(attributes, {
    'http.request.method': 'GET',
    'url.scheme': 'http',
    'url.path': '/a',
    'network.protocol.version': '1.1',
    'server.address': 'shop.test',
    'server.port': 8080,
    'network.peer.address': '127.0.0.1',
    'client.address': '127.0.0.1',
    'user_agent.original': 'test',
    request_id: 'r',
    'http.route': '/a',
    'http.response.status_code': 200,
  });
});

test('the access log is levelled by status', async (t) => {
  const { lines } = capture(t);
  const url = await serve(t, (request, response) => response.writeHead(Number(request.url.slice(1, 4))).end());
  for (const status of [204, 404, 503]) await ask(url, `GET /${status}?token=secret HTTP/1.1`);
  assert.deepEqual(
    lines.map(({ level, msg }) => `${level} ${msg}`),
    ['info GET /204 204', 'warn GET /404 404', 'error GET /503 503'],
  );
  assert.ok(lines.every((line) => line.trace_id && line.duration_ms >= 0));
});

test('ignored paths make no spans, not even inside, and no measurements', async (t) => {
  const captured = capture(t);
  const url = await serve(t, (_, response) => span('check', () => response.end()));
  for (const path of ['/healthz', '/healthz/?verbose', '/internal/x']) await ask(url, `GET ${path} HTTP/1.1`);
  assert.deepEqual([captured.spans, captured.lines, captured.metric(DURATION).count], [[], [], 0]);
});

test('secrets in query strings are redacted on server and client spans', async (t) => {
  const { spans } = capture(t);
  const url = `${await serve(t)}/cb?page=2&access_token=hunter2&api%5Fkey=hunter2&next=%2Fr%3Ftoken%3Dhunter2`;
  clientSpans.length = 0;
  await (await fetch(url)).text();
  await text((await once(http.get(url), 'response'))[0]);
  await eventually(() => spans.length === 2 && clientSpans.length === 2);
  assert.equal(spans[0].attributes['url.query'], 'page=2&access_token=REDACTED&api%5Fkey=REDACTED&next=REDACTED');
  for (const { attributes } of clientSpans) assert.match(attributes['url.full'], /page=2&access_token=REDACTED/);
  assert.doesNotMatch(JSON.stringify([...spans, ...clientSpans].map(({ attributes }) => attributes)), /hunter2/);
});

test('a client that hangs up is counted once for each request, with an error type and no status', async (t) => {
  const captured = capture(t);
  const waiting = [];
  const socket = raw(
    await serve(t, (_, response) => waiting.push(response)),
    'GET /slow HTTP/1.1',
    'GET /slow HTTP/1.1',
  );
  await eventually(() => waiting.length === 2);
  assert.equal(captured.metric('http.server.active_requests').value, 2);
  socket.destroy();
  await eventually(() => captured.spans.length === 2);
  for (const response of waiting) response.end();
  const series = captured.metrics().filter(({ name }) => name === DURATION);
  assert.deepEqual(
    series.map(({ count, attributes }) => [count, attributes['error.type'], attributes['http.response.status_code']]),
    [[2, 'connection_closed', undefined]],
  );
  assert.equal(captured.metric('http.server.active_requests').value, 0);
});

test("listeners on the request's events run in its frame, and concurrent requests stay apart", async (t) => {
  capture(t);
  const url = await serve(t, (request, response) =>
    request.resume().on('end', () => setTimeout(() => response.end(getContext().request_id), 5)),
  );
  const ids = Array.from({ length: 50 }, (_, at) => `id-${at}`);
  const answers = ids.map(async (id) =>
    (await fetch(url, { method: 'POST', body: 'x'.repeat(100_000), headers: { 'x-request-id': id } })).text(),
  );
  assert.deepEqual(await Promise.all(answers), ids);
});

test('every form of writeHead still sends what the application gave it', async (t) => {
  capture(t);
  const forms = [
    { 'Set-Cookie': 'a=1', 'set-cookie': 'b=2' },
    { 'Set-Cookie': ['a=1', 'b=2'] },
    ['Set-Cookie', 'a=1', 'Set-Cookie', 'b=2'],
    [
      ['Set-Cookie', 'a=1'],
      ['Set-Cookie', 'b=2'],
    ],
  ];
  const url = await serve(t, (request, response) => response.writeHead(200, forms[request.url.slice(1)]).end());
  for (const at of forms.keys()) {
    const { headers } = await fetch(`${url}/${at}`);
    assert.deepEqual([headers.getSetCookie(), headers.get('x-request-id').length], [['a=1', 'b=2'], 36]);
  }
});

test("the application's own X-Request-ID on a response is sent alone", async (t) => {
  capture(t);
  const ways = [
    (response) => response.appendHeader('X-Request-ID', 'mine'),
    (response) => response.writeHead(200, 'Fine', ['x-request-id', 'mine']),
  ];
  const url = await serve(t, (request, response) => ways[request.url.slice(1)](response).end());
  for (const at of ways.keys()) assert.equal((await fetch(`${url}/${at}`)).headers.get('x-request-id'), 'mine');
});

test('the credentials of an outgoing URL object are sent decoded', async (t) => {
  capture(t);
  const url = await serve(t, (request, response) => response.end(atob(request.headers.authorization.slice(6))));
  const [response] = await once(http.get(new URL(url.replace('//', '//a%40b:p%3Ax@'))), 'response');
  assert.equal(await text(response), 'a@b:p:x');
});

test('outgoing headers given as a flat array are sent as they were given', async (t) => {
  capture(t);
  const url = await serve(t, (request, response) => response.end(request.headers['x-mine']));
  const [response] = await once(http.get(url, { headers: ['Host', 'shop.test', 'X-Mine', 'kept'] }), 'response');
  assert.equal(await text(response), 'kept');
});

test('logging a request shows neither its raw headers nor its secrets', async (t) => {
  const { lines } = capture(t);
  await ask(
    await serve(t, (request, response) => response.end(logger.info({ request, response }))),
    'GET /?token=hunter2 HTTP/1.1\r\nCookie: hunter2',
  );
  assert.deepEqual([lines[0].request.url, lines[0].request.headers.cookie], ['/?token=REDACTED', '[REDACTED]']);
  assert.doesNotMatch(JSON.stringify(lines), /hunter2/);
});

test('a path without a template has its ids replaced', () => {
  const routes = {
    '/api/v2/users/42/orders': '/api/v2/users/:id/orders',
    '/u/3f2504e0-4f89-11d3-9a0c-0305e82c3301': '/u/:id',
    '/u/ada@example.com/': '/u/:id/',
    '/reset/deadbeefdeadbeef': '/reset/:id',
    '/orders/o-1': '/orders/:id',
    '/.well-known/openid-configuration': '/.well-known/openid-configuration',
    '/a/b/c/d/e/f/g/h/i/j': '/a/b/c/d/e/f/g/h/*',
  };
  for (const [path, route] of Object.entries(routes)) assert.equal(fallbackRoute(path, 200), route);
});

test('a million distinct paths give a bounded set of routes, and leave room for real ones', () => {
  const word = (n) => n.toString(26).replace(/\d/g, (digit) => 'qrstuvwxyz'[digit]);
  const routes = new Set();
  for (let n = 0; n < 1_000_000; n++) routes.add(fallbackRoute(`/${word(n)}`, 404));
  assert.ok(routes.size <= 52, `${routes.size} routes`);
  assert.equal(fallbackRoute('/real/route', 200), '/real/route');
  for (let n = 0; n < 10_000; n++) routes.add(fallbackRoute(`/${word(n)}`, 200));
  assert.ok(routes.size <= 552, `${routes.size} routes`);
});
