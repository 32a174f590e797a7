import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect, constants } from 'node:http2';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { startApp } from '../helpers/app.js';
import { CALLER, countsOf, exceptionOf } from '../helpers/entries.js';
import { eventually } from '../helpers/net.js';
import { startReceiver } from '../helpers/receiver.js';

const REQUESTS = ['http.server.request.duration', ['http.route', 'http.response.status_code', 'error.type']];

const CORE = `import { createServer } from 'node:http2';
  import { logger } from 'spanlight';
  const answers = {
    '/plain': (stream) => stream.resume().on('end', () => { logger.info('handled'); stream.end('ok'); }),
    '/own': (stream) => stream.respond({ ':status': 503, 'X-Request-Id': 'mine' }, { endStream: true }),
    '/file': (stream) => stream.respondWithFile('package.json'),
    '/events': (stream) => { stream.respond({ 'content-type': 'text/event-stream' }); stream.write('data: 1\\n\\n'); },
    '/broken': (stream) => { stream.respond(); stream.write('a', () => stream.destroy(new Error('gone'))); },
    '/cut': (stream) => { stream.respond(); stream.write('a', () => stream.destroy()); },
    '/demo.Shop/Down': (stream) => stream.respond({ ':status': 503 }, { endStream: true }),
    '/healthz': (stream) => stream.end('ok'),
  };
  const server = createServer().on('stream', (stream, headers) => {
    stream.on('error', () => {});
    if (headers.quick) return stream.respond({ 'grpc-status': 0 }, { endStream: true });
    (answers[headers[':path'].split('?')[0]] ?? (() => logger.info('waiting')))(stream);
  });
  server.listen(0, '127.0.0.1', () => logger.info({ port: server.address().port }));`;

async function serve(t, source, env) {
  const receiver = await startReceiver(t);
  const app = startApp(t, source, { ...receiver.env, ...env });
  const session = connect(await app.url());
  t.after(() => session.destroy());
  const open = (path, headers) =>
    session
      .request({ ':path': path, ...headers })
      .on('error', () => {})
      .resume();
  async function get(path, headers) {
    const stream = open(path, headers);
    const closed = new Promise((resolve) => stream.on('close', resolve));
    return (await Promise.all([once(stream, 'response'), closed]))[0][0];
  }
  /** The server has seen everything before a ping once it has answered that. */
  async function stop() {
    await get('/healthz');
    await new Promise((resolve) => session.ping(resolve));
    await app.stop();
    assert.equal(app.stderr, '');
  }
  const waiting = (count) => eventually(() => app.lines().filter(({ msg }) => msg === 'waiting').length === count);
  return { receiver, app, open, get, stop, waiting };
}

test("a stream of Node's core API is a request", async (t) => {
  const { receiver, app, open, get, stop, waiting } = await serve(t, CORE);
  assert.equal((await get('/plain', CALLER.headers))['x-request-id'], 'r-1');
  assert.equal((await get('/own'))['x-request-id'], 'mine');
  assert.ok((await get('/file'))['x-request-id']);
  for (const path of ['/broken', '/cut']) await new Promise((resolve) => open(path).on('close', resolve));
  const events = open('/events');
  await once(events, 'data');
  events.close(constants.NGHTTP2_CANCEL);
  const hanging = open('/hangs');
  await waiting(1);
  hanging.close(constants.NGHTTP2_CANCEL);
  await stop();

  assert.deepEqual(countsOf(receiver, ...REQUESTS), {
    '/plain 200': 1,
    '/own 503 503': 1,
    '/file 200': 1,
    '/events 200': 1,
    '/broken 200 connection_closed': 1,
    '/cut 200 connection_closed': 1,
    '/hangs connection_closed': 1,
  });
  assert.equal(receiver.point('http.server.active_requests').asDouble, 0);
  const { traceId, attributes } = receiver.span('GET /plain');
  assert.deepEqual(
    [traceId, attributes['network.protocol.version'], attributes['url.scheme'], attributes['server.address']],
    [CALLER.traceId, '2', 'http', '127.0.0.1'],
  );
  const line = app.lines().find(({ msg }) => msg === 'handled');
  assert.deepEqual([line.trace_id, line.request_id], [traceId, 'r-1']);
});

test('a client whose connection goes after a good start has met no error', async (t) => {
  const { receiver, app, open } = await serve(t, CORE, { SPANLIGHT_PROCESSOR: 'simple' });
  const events = open(
    '/events?input=%7B%22password%22%3A%22hunter2%22%7D&query={a(token:1)}&page=%7B%22size%22%3A1%7D',
  );
  await once(events, 'data');
  events.session.destroy();
  const { failed, attributes } = await eventually(() => receiver.span('GET /events'));
  assert.deepEqual([failed, app.stderr], [false, '']);
  assert.equal(attributes['url.query'], 'input=REDACTED&query=REDACTED&page=%7B%22size%22%3A1%7D');
});

test('Fastify over HTTP/2 has its route and its error on one span', async (t) => {
  const source = `import Fastify from 'fastify';
    import { logger } from 'spanlight';
    const app = Fastify({ http2: true }).get('/users/:name', async () => { throw new RangeError('no such user'); });
    await app.listen({ port: 0, host: '127.0.0.1' });
    logger.info({ port: app.server.address().port });`;
  const { receiver, get, stop } = await serve(t, source);
  assert.ok((await get('/users/ada'))['x-request-id']);
  await stop();
  assert.deepEqual(
    receiver.spans.map((span) => [span.name, exceptionOf(span)['exception.message']]),
    [['GET /users/:name', 'no such user']],
  );
});

test('a gRPC client that leaves at its deadline has met a failure, and one that leaves early has not', async (t) => {
  const env = { SPANLIGHT_ACCESS_LOG: 'true', SPANLIGHT_TRUST_INCOMING_TRACE: 'false' };
  const { receiver, app, open, get, stop, waiting } = await serve(t, CORE, env);
  const grpc = { 'content-type': 'application/grpc' };
  for (const method of ['Slow', 'Left']) await get(`/demo.Shop/${method}`, { ...grpc, quick: '1' });
  await get('/demo.Shop/Down', grpc);
  const call = (method, timeout) =>
    open(`/demo.Shop/${method}`, { ...CALLER.headers, ...grpc, 'grpc-timeout': timeout });
  const streams = [call('Slow', '100m'), call('Left', '1H'), call('NeverServed', '1H')];
  await waiting(3);
  await sleep(100);
  for (const stream of streams) stream.close(constants.NGHTTP2_CANCEL);
  await stop();
  assert.deepEqual(countsOf(receiver, 'rpc.server.call.duration', ['rpc.method', 'rpc.status_code', 'error.type']), {
    'demo.Shop/Slow DEADLINE_EXCEEDED DEADLINE_EXCEEDED': 1,
    'demo.Shop/Left CANCELLED': 1,
    '_OTHER CANCELLED': 1,
    'demo.Shop/Slow OK': 1,
    'demo.Shop/Left OK': 1,
    '_OTHER UNAVAILABLE UNAVAILABLE': 1,
  });
  const { traceId, links } = receiver.spans.findLast(({ name }) => name === 'grpc.demo.Shop/Slow');
  assert.deepEqual([traceId === CALLER.traceId, links[0].traceId], [false, CALLER.traceId]);
  const line = app.lines().findLast(({ method }) => method === 'demo.Shop/Slow');
  assert.deepEqual([line.level, line.status, line.request_id], ['error', 'DEADLINE_EXCEEDED', 'r-1']);
});
