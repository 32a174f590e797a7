import assert from 'node:assert/strict';
import { createServer as createHttpServer } from 'node:http';
import { createServer as createHttp2Server } from 'node:http2';
import { createServer } from 'node:net';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { createServer as createTlsServer } from 'node:tls';
import { Sender } from '../../src/sdk/otlp/sender.ts';
import { needs, runApp, startApp } from '../helpers/app.js';
import { makeCertificate } from '../helpers/certificate.js';
import { eventually, freePort, listen } from '../helpers/net.js';
import { startReceiver } from '../helpers/receiver.js';

const IMPORTS = "import { telemetry } from 'spanlight/tracing'; import { counter, span } from 'spanlight';";
const BODY = Buffer.from('{}');
const DELTA = { OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: 'delta' };
const PATIENT = { retry: true, patience: 60_000 };

function senderTo(t, url, more) {
  const sender = new Sender({
    signal: 'traces',
    protocol: 'http/json',
    url,
    headers: {},
    timeout: 10_000,
    stallTimeout: 10_000,
    ...more,
  });
  t.after(() => sender.close());
  return sender;
}

test('Retry-After holds back every batch, even through a flush', async (t) => {
  const times = [];
  const receiver = await startReceiver(t, {
    intercept: (_, response) => times.push(Date.now()) === 1 && response.writeHead(429, { 'retry-after': 2 }).end(),
  });
  const sender = senderTo(t, receiver.url);
  assert.equal((await sender.send(BODY, { retry: false })).ok, false);
  const sent = sender.send(BODY, PATIENT);
  setImmediate(() => sender.retryNow());
  assert.equal((await sent).ok, true);
  assert.ok(times[1] - times[0] >= 1990, `the second came after ${times[1] - times[0]} ms`);
});

test('a shutdown sends a batch that is in a longer back-off than it can wait for', async (t) => {
  let refusals = 0;
  const receiver = await startReceiver(t, {
    intercept: ({ url }, response) => url === '/v1/traces' && ++refusals <= 5 && response.writeHead(503).end(),
  });
  const source = `${IMPORTS} span('work', () => {});
    const timer = setInterval(() => {}, 1000);
    process.on('SIGHUP', () => setTimeout(() => telemetry.shutdown().then(() => clearInterval(timer)), 300));`;
  const app = startApp(t, source, { ...receiver.env, SPANLIGHT_BATCH_DELAY: '1ms', SPANLIGHT_SHUTDOWN_TIMEOUT: '2s' });
  await eventually(() => refusals === 5);
  await app.stop('SIGHUP');
  assert.ok(receiver.span('work'));
});

const STALLING = {
  HTTP: async (t, onConnection) => ({
    OTEL_EXPORTER_OTLP_ENDPOINT: await listen(t, createServer({ pauseOnConnect: true }, onConnection)),
  }),
  async HTTPS(t, onConnection) {
    const { paths, ...tls } = await makeCertificate(t);
    const url = await listen(
      t,
      createTlsServer(tls, (socket) => onConnection(socket.on('error', () => {}))),
    );
    return { OTEL_EXPORTER_OTLP_ENDPOINT: url.replace('http', 'https'), OTEL_EXPORTER_OTLP_CERTIFICATE: paths.cert };
  },
};

for (const [name, start] of Object.entries(STALLING)) {
  const options = { timeout: 60_000, ...needs('openssl') };
  test(`a collector that stops reading ${name} does not keep a finished process alive`, options, async (t) => {
    let connections = 0;
    // Batches too large for the sockets' buffers, and staggered, so that one is being written at every moment.
    const source = `import { trace } from '@opentelemetry/api';
      for (let batch = 0; batch < 4; batch++) {
        trace.getTracer('app').startSpan('large', { attributes: { text: 'x'.repeat(16e6) } }).end();
        await new Promise((resolve) => setTimeout(resolve, 400));
      }`;
    const { code } = await runApp(t, source, {
      ...(await start(t, () => connections++)),
      SPANLIGHT_BATCH_DELAY: '1ms',
      SPANLIGHT_SHUTDOWN_TIMEOUT: '1s',
      SPANLIGHT_EXPORT_TIMEOUT: '10m',
      SPANLIGHT_MAX_REQUEST_BYTES: '20000000',
    });
    assert.deepEqual([code, connections >= 4], [0, true]);
  });
}

test('a write that is slow, or an answer that is, is no stall', async (t) => {
  const server = createHttpServer(async (request, response) => {
    let size = 0;
    // About 15 MB a second.
    for await (const chunk of request) {
      size += chunk.length;
      await sleep(chunk.length / 15_000);
    }
    setTimeout(() => response.end(String(size)), 2000);
  });
  const sender = senderTo(t, await listen(t, server), { timeout: 60_000, stallTimeout: 1000 });
  assert.equal(String((await sender.send(Buffer.alloc(40e6), { retry: false })).body), '40000000');
});

test('over gRPC, only the HTTP statuses of an overload are retried', async (t) => {
  let status;
  const url = await listen(
    t,
    createHttp2Server((_, response) => response.writeHead(status).end()),
  );
  const sender = senderTo(t, url, { protocol: 'grpc' });
  const retried = [];
  for (status of [404, 429, 431, 500, 501, 502, 503, 504, 505])
    if ((await sender.send(BODY, { retry: false })).retryable) retried.push(status);
  assert.deepEqual(retried, [429, 502, 503, 504]);
});

for (const [when, status, ending] of [
  ['the next one', 400, 'await telemetry.shutdown()'],
  ['the one at exit', 503, 'process.exit()'],
]) {
  test(`the deltas of a push that got ${status} go with ${when}`, async (t) => {
    let pushes = 0;
    const receiver = await startReceiver(t, {
      intercept: (_, response) => ++pushes === 2 && response.writeHead(status, { 'retry-after': 8 }).end(),
    });
    const source = `${IMPORTS}
      for (const count of [1, 10]) { counter('rows').add(count); await telemetry.flush(); }
      counter('rows').add(100); ${ending};`;
    await runApp(t, source, { ...receiver.env, ...DELTA });
    assert.deepEqual(
      receiver.points.filter(({ name }) => name === 'rows').map((point) => point.asDouble),
      [1, 110],
    );
  });
}

for (const [answer, intercept] of [
  ['a 504', (response) => response.writeHead(504).end()],
  ['no answer', () => true],
]) {
  test(`the deltas of a push that got ${answer}, and may have arrived, do not go with the next one`, async (t) => {
    let isFailing = true;
    const receiver = await startReceiver(t, {
      intercept({ url }, response) {
        if (url === '/v1/traces') isFailing = false;
        return isFailing && intercept(response);
      },
    });
    const source = `${IMPORTS} counter('rows').add(1); await telemetry.flush();
      span('recover', () => {}); await new Promise((resolve) => setTimeout(resolve, 1000));
      counter('rows').add(10); await telemetry.shutdown();`;
    await runApp(t, source, {
      ...receiver.env,
      ...DELTA,
      OTEL_EXPORTER_OTLP_METRICS_TIMEOUT: '1500',
      SPANLIGHT_BATCH_DELAY: '1ms',
      SPANLIGHT_SHUTDOWN_TIMEOUT: '30s',
    });
    assert.equal(receiver.point('rows').asDouble, 10);
  });
}

test('a request that never connected is not in doubt', async (t) => {
  for (const protocol of ['http/json', 'grpc']) {
    const progress = { written: false };
    const reply = await senderTo(t, `http://127.0.0.1:${await freePort()}`, { protocol }).send(BODY, {
      retry: false,
      progress,
    });
    assert.deepEqual([reply.ok, progress.isInDoubt], [false, undefined], protocol);
  }
});

test('flushing all the time does not flood a collector that is failing', async (t) => {
  const receiver = await startReceiver(t, { intercept: (_, response) => response.writeHead(503).end() });
  const [sender, start] = [senderTo(t, receiver.url), performance.now()];
  void sender.send(BODY, PATIENT);
  for (let flush = 0; flush < 100; flush++) await sleep(10).then(() => sender.retryNow());
  const allowed = 5 + (2 * (performance.now() - start)) / 1000;
  assert.ok(
    receiver.requests.length > 1 && receiver.requests.length <= allowed,
    `${receiver.requests.length} requests`,
  );
});

test('shutdown() makes a last attempt during a Retry-After, and says what it had to leave', async (t) => {
  const source = `${IMPORTS} span('first', () => {}); await telemetry.flush();
    for (let n = 0; n < 9; n++) span('later', () => {});
    await telemetry.shutdown();`;
  async function refusing(times) {
    const receiver = await startReceiver(t, {
      intercept: ({ url }, response) =>
        url === '/v1/traces' && times-- > 0 && response.writeHead(429, { 'retry-after': 60 }).end(),
    });
    const { stderr } = await runApp(t, source, { ...receiver.env, SPANLIGHT_PROCESSOR: 'simple' });
    return [receiver.spans.length, /(\d+) were still waiting/.exec(stderr)?.[1]];
  }
  assert.deepEqual(await Promise.all([refusing(1), refusing(Infinity)]), [
    [10, undefined],
    [0, '6'],
  ]);
});

test('a collector that waits before it reads gets the request, once the limit for a stall has grown', async (t) => {
  const server = createHttpServer((request, response) =>
    setTimeout(() => request.resume().on('end', () => response.end()), 1500),
  );
  const sender = senderTo(t, await listen(t, server), { stallTimeout: 200 });
  assert.equal((await sender.send(Buffer.alloc(40e6), { retry: false })).cause, 'the collector stopped reading');
  assert.equal((await sender.send(Buffer.alloc(40e6), PATIENT)).ok, true);
});
