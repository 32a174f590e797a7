// Receivers that refuse an encoding or a size, redirect, throttle, or sit behind a proxy.
import assert from 'node:assert/strict';
import { createServer, request as send } from 'node:http';
import { connect } from 'node:net';
import { test } from 'node:test';
import grpc from '@grpc/grpc-js';
import { nodeOfVersion } from '../../scripts/runtimes.js';
import { launch, needs, project, ROOT, runApp } from '../helpers/app.js';
import { makeCertificate } from '../helpers/certificate.js';
import { listen } from '../helpers/net.js';
import { startGrpcReceiver, startReceiver } from '../helpers/receiver.js';

const IMPORTS = "import { telemetry } from 'spanlight/tracing'; import { counter, logger, span } from 'spanlight';";
const WORK = `${IMPORTS} span('work', { n: NaN }, () => logger.info('done'));`;
const PATIENT = { SPANLIGHT_SHUTDOWN_TIMEOUT: '60s', SPANLIGHT_EXPORT_TIMEOUT: '60s', SPANLIGHT_LOGS_EXPORTER: 'otlp' };
const ENDINGS = { 'a flush': 'await telemetry.flush();', 'a drained loop': '', 'process.exit()': 'process.exit();' };
const isJson = ({ headers }) => headers['content-type'] === 'application/json';
const dropped = (receiver, reason) => receiver.point('spanlight.telemetry.dropped', { reason })?.asDouble;

for (const status of [415, 400]) {
  for (const [ending, end] of Object.entries(ENDINGS)) {
    test(`what is refused as JSON with ${status} goes again as protobuf, at ${ending}`, async (t) => {
      const receiver = await startReceiver(t, {
        intercept: (request, response) => isJson(request) && response.writeHead(status).end(),
      });
      const { stderr } = await runApp(t, WORK + end, { ...receiver.env, ...PATIENT });
      assert.deepEqual([stderr, receiver.spans.length, receiver.logs.length], ['', 1, 1]);
      assert.equal(receiver.point('spanlight.operation.duration').exemplars[0].spanId, receiver.span('work').spanId);
      assert.equal(receiver.requests.filter(isJson).length, 3);
    });
  }
}

test('a protocol that was chosen is kept, and so is JSON when protobuf is refused too', async (t) => {
  for (const [env, expected] of [
    [{ OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json' }, [true, true]],
    [{}, [true, false, true, false]],
  ]) {
    const receiver = await startReceiver(t, { intercept: (_, response) => response.writeHead(415).end() });
    const source = `${IMPORTS} for (const name of ['a', 'b']) { span(name, () => {}); await telemetry.flush(); }`;
    assert.match((await runApp(t, source, { ...receiver.env, ...PATIENT, ...env })).stderr, /HTTP 415/);
    assert.deepEqual(receiver.requests.filter(({ url }) => url === '/v1/traces').map(isJson), expected);
  }
});

const BURST = `${IMPORTS}
  const fail = () => { throw new Error('select 1, '.repeat(100), { cause: new Error('reset') }); };
  for (let n = 0; n < 512; n++) try { span('failing', fail); } catch {}
  for (let n = 0; n < 2000; n++) counter('rows').add(1, { n, a: 'a'.repeat(250), b: 'b'.repeat(250) });`;

for (const [ending, end] of Object.entries(ENDINGS)) {
  for (const limit of [2 ** 20, 150_000]) {
    test(`a burst of spans and many series pass a limit of ${limit} bytes, at ${ending}`, async (t) => {
      const receiver = await startReceiver(t, {
        intercept: (_, response, body) => body.length > limit && response.writeHead(413).end(),
      });
      const { stderr } = await runApp(t, BURST + end, { ...receiver.env, ...PATIENT, SPANLIGHT_BATCH_DELAY: '1h' });
      assert.deepEqual([stderr, receiver.spans.length], ['', 512]);
      assert.equal(
        new Set(receiver.points.filter(({ name }) => name === 'rows').map(({ attributes }) => attributes.n)).size,
        2000,
      );
      assert.ok(receiver.requests.every(({ body }) => body.length <= 900_000));
    });
  }
}

test('an item that is too large alone is cut or dropped alone, and counted', async (t) => {
  const receiver = await startReceiver(t, {
    intercept: (_, response, body) => body.length > 200_000 && response.writeHead(413).end(),
  });
  const source = `${IMPORTS}
    span('cut', (each) => each.setAttribute('prompt', 'x'.repeat(2e6)));
    span('beyond cutting', (each) => each.setAttribute('list', Array(1e5).fill('x')));
    span('refused', (each) => each.setAttribute('prompt', 'x'.repeat(3e5)));
    span('small', () => {});
    await telemetry.flush();`;
  await runApp(t, source, { ...receiver.env, ...PATIENT });
  assert.deepEqual(receiver.spans.map(({ name }) => name).sort(), ['cut', 'small']);
  assert.match(receiver.span('cut').attributes.prompt, /^x{65535}…$/);
  assert.deepEqual([dropped(receiver, 'truncated'), dropped(receiver, 'too_large')], [1, 2]);
});

test('batches that are retried while others finish arrive whole, and once', async (t) => {
  let requests = 0;
  const receiver = await startReceiver(t, {
    intercept: ({ url }, response) => url === '/v1/traces' && ++requests % 7 === 0 && response.writeHead(503).end(),
  });
  const source = `${IMPORTS}
    for (let n = 0; n < 20_000; n++) {
      span('item', { n }, () => {});
      if (n % 200 === 0) await new Promise((resolve) => setTimeout(resolve, 5));
    }
    await telemetry.shutdown();`;
  await runApp(t, source, { ...receiver.env, ...PATIENT });
  assert.deepEqual(
    receiver.spans.map(({ attributes }) => attributes.n).sort((a, b) => a - b),
    [...Array(20_000).keys()],
  );
});

test("a gRPC server's limit on a message splits the request", async (t) => {
  const receiver = await startGrpcReceiver(t, { options: { 'grpc.max_receive_message_length': 200_000 } });
  const { stderr } = await runApp(t, `${BURST} await telemetry.flush();`, { ...receiver.env, ...PATIENT });
  assert.deepEqual([stderr, receiver.spans.length], ['', 512]);
});

test('gRPC RetryInfo makes RESOURCE_EXHAUSTED worth a retry, and sets its delay', async (t) => {
  const nested = (field, bytes) => Buffer.concat([Buffer.from([(field << 3) | 2, bytes.length]), bytes]);
  const oneSecond = nested(2, nested(1, Buffer.from([8, 1])));
  const metadata = new grpc.Metadata();
  metadata.set(
    'grpc-status-details-bin',
    nested(3, Buffer.concat([nested(1, Buffer.from('type.googleapis.com/google.rpc.RetryInfo')), oneSecond])),
  );
  for (const [details, attempts] of [
    [metadata, 2],
    [undefined, 1],
  ]) {
    const times = [];
    const receiver = await startGrpcReceiver(t, {
      refuse: () => times.push(performance.now()) === 1 && { code: 8, metadata: details },
    });
    await runApp(t, `${IMPORTS} span('work', () => {}); await telemetry.flush();`, {
      ...PATIENT,
      OTEL_METRICS_EXPORTER: 'none',
      OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc',
      OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: new URL(receiver.url).host,
      OTEL_EXPORTER_OTLP_TRACES_INSECURE: 'true',
    });
    assert.deepEqual([times.length, receiver.spans.length], [attempts, attempts - 1]);
    if (details) assert.ok(times[1] - times[0] >= 990);
  }
});

for (const status of [307, 308]) {
  test(`a ${status} is followed, and another origin gets no credentials`, async (t) => {
    const other = await startReceiver(t);
    const home = await startReceiver(t, {
      intercept({ url }, response) {
        const location = {
          '/v1/traces': `${other.url}/v1/traces`,
          '/v1/metrics': '/moved/metrics',
          '/v1/logs': '/v1/logs',
        }[url];
        return location && response.writeHead(status, { location }).end();
      },
    });
    const env = {
      OTEL_EXPORTER_OTLP_ENDPOINT: home.url.replace('//', '//user:hunter2@'),
      SPANLIGHT_HEADERS: 'x-key=hunter2',
    };
    assert.match(
      (await runApp(t, WORK, { ...PATIENT, ...env })).stderr,
      new RegExp(`^spanlight: could not export logs [^\n]*HTTP ${status}[^\n]*\n$`),
    );
    const [{ headers: far }, { headers: near }] = [
      other.requests[0],
      home.requests.find(({ url }) => url === '/moved/metrics'),
    ];
    assert.deepEqual([other.spans.length, far.authorization, far['x-key']], [1, undefined, undefined]);
    assert.deepEqual([near.authorization, near['x-key']], [`Basic ${btoa('user:hunter2')}`, 'hunter2']);
  });
}

test('a headers function is asked before each attempt, may fail, and serves the send at exit', async (t) => {
  let requests = 0;
  const receiver = await startReceiver(t, {
    intercept: (_, response) => ++requests === 1 && response.writeHead(503).end(),
  });
  const source = `import { start } from 'spanlight/sdk'; import { span } from 'spanlight';
    let calls = 0;
    const telemetry = start({ metricsExporter: 'none', headers: async () => { if (++calls === 2) throw new Error('no token'); return { Authorization: 'token ' + calls }; } });
    span('first', () => {}); await telemetry.flush(); span('second', () => {}); process.exit();`;
  await runApp(
    t,
    source,
    { ...receiver.env, ...PATIENT, SPANLIGHT_LOGS_EXPORTER: 'none', OTEL_EXPORTER_OTLP_HEADERS: 'x-team=a' },
    { args: [] },
  );
  assert.deepEqual(
    receiver.requests.map(({ headers }) => `${headers.authorization} ${headers['x-team']}`),
    ['token 3 a', 'token 4 a', 'token 4 a'],
  );
  assert.match(
    receiver.requests[0].headers['user-agent'],
    /^spanlight\/\d+\.\d+\.\d+ \(JavaScript; Node\.js [\d.]+\)$/,
  );
});

test(
  'on Node 24, export uses the proxy that Node is told to use, but not for a host in NO_PROXY',
  needs('openssl'),
  async (t) => {
    const { paths, ...tls } = await makeCertificate(t);
    const proxied = [];
    const proxy = createServer((request, response) => {
      proxied.push(request.url);
      request.pipe(send(request.url, { method: 'POST', headers: request.headers }, (answer) => answer.pipe(response)));
    }).on('connect', ({ url }, client) => {
      proxied.push(url);
      const server = connect(url.split(':')[1], '127.0.0.1', () => client.write('HTTP/1.1 200 OK\r\n\r\n'));
      client
        .on('error', () => {})
        .pipe(server)
        .on('error', () => {})
        .pipe(client);
    });
    const url = await listen(t, proxy);
    const proxies = {
      HTTP_PROXY: url,
      HTTPS_PROXY: url,
      http_proxy: url,
      https_proxy: url,
      NO_PROXY: '',
      no_proxy: '',
    };
    const ON = { NODE_USE_ENV_PROXY: '1' };

    for (const [options, env, flags, end, isProxied] of [
      [{}, ON, [], '', true],
      [{ tls }, ON, [], '', true],
      [{ tls }, {}, ['--use-env-proxy'], 'process.exit();', true],
      [{}, { ...ON, no_proxy: '127.0.0.1' }, [], '', false],
      [{}, {}, [], '', false],
    ]) {
      const receiver = await startReceiver(t, options);
      const all = { ...proxies, ...receiver.env, ...PATIENT, OTEL_EXPORTER_OTLP_CERTIFICATE: paths.cert, ...env };
      await launch(t, nodeOfVersion(24), [...flags, 'app.js'], { cwd: project(t, { 'app.js': WORK + end }), env: all })
        .ended;
      assert.deepEqual(
        [receiver.spans.length, proxied.splice(0).length > 0],
        [1, isProxied],
        JSON.stringify([env, flags]),
      );
    }
  },
);

test("the receiver's reason is shown at OTEL_LOG_LEVEL=debug and by the doctor, without the credentials in it", async (t) => {
  const reason = 'key hunter2 has no quota\u001b[31m';
  const status = Buffer.concat([Buffer.from([8, 3, 18, reason.length]), Buffer.from(reason)]);
  const partial = JSON.stringify({ partialSuccess: { rejectedSpans: 1, errorMessage: reason } });
  for (const [code, body] of [
    [403, reason],
    [403, JSON.stringify({ message: reason })],
    [403, status],
    [200, partial],
  ]) {
    const receiver = await startReceiver(t, { intercept: (_, response) => response.writeHead(code).end(body) });
    const env = { ...receiver.env, SPANLIGHT_HEADERS: 'x-key=hunter2' };
    assert.match(
      (await runApp(t, WORK, { ...env, OTEL_LOG_LEVEL: 'debug' })).stderr,
      /It said: key \[REDACTED\] has no quota\\u001b/,
    );
    if (body !== reason) continue;
    assert.match((await runApp(t, WORK, env)).stderr, /^[^\n]*headers\. OTEL_LOG_LEVEL=debug shows its reason\.\n$/);
    assert.equal((await runApp(t, WORK, { ...env, OTEL_LOG_LEVEL: 'none' })).stderr, '');
    const doctor = await launch(t, process.execPath, [`${ROOT}/dist/cli.js`, 'doctor'], { cwd: project(t), env }).ended;
    assert.match(doctor.stdout, /HTTP 403 Forbidden \(it said: key \[REDACTED\] has no quota/);
  }
});

test('a drained loop waits for the answer to a request that is under way, which may be a refusal', async (t) => {
  const receiver = await startReceiver(t, {
    intercept: (request, response) => isJson(request) && setTimeout(() => response.writeHead(415).end(), 500),
  });
  await runApp(t, `${WORK} setTimeout(() => {}, 250);`, { ...receiver.env, ...PATIENT, SPANLIGHT_PROCESSOR: 'simple' });
  assert.equal(receiver.spans.length, 1);
});
