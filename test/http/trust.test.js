import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { test } from 'node:test';
import { runApp, startApp } from '../helpers/app.js';
import { listen } from '../helpers/net.js';
import { startReceiver } from '../helpers/receiver.js';

const CALLS = `const { span } = await import('spanlight');
  const http = (await import('node:http')).default;
  await span({ name: 'job', parent: { baggage: 'a=1' } }, async () => {
    for (const url of JSON.parse(process.env.URLS)) {
      await (await fetch(url)).text();
      await new Promise((done) => http.get(url, { family: 4 }, (response) => response.resume().on('end', done)));
    }
    const { port } = new URL(JSON.parse(process.env.URLS)[0]);
    const proxied = { host: 'localhost', family: 4, port, path: 'http://127.0.0.1:' + port };
    await new Promise((done) => http.get(proxied, (response) => response.resume().on('end', done)));
  });`;

const OWN_INSTANCES = `import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
  import { UndiciInstrumentation } from '@opentelemetry/instrumentation-undici';
  const hook = () => { throw new Error('mine'); };
  const instrumentations = [
    new HttpInstrumentation({ startOutgoingSpanHook: () => ({}), requestHook: hook, ignoreIncomingRequestHook: hook }),
    new UndiciInstrumentation({ requestHook: hook }),
  ];`;

for (const [whose, setUp] of Object.entries({
  "spanlight's": 'const instrumentations = [];',
  "the application's": OWN_INSTANCES,
})) {
  test(`only the hosts of propagateTo get our headers, with ${whose} instrumentations`, async (t) => {
    const seen = [];
    const url = await listen(
      t,
      createServer(({ headers }, response) => {
        seen.push(['traceparent', 'baggage', 'x-request-id'].filter((name) => name in headers).length);
        response.end();
      }),
    );
    const source = `import { start } from 'spanlight/sdk'; ${setUp}
      start({ exporter: 'none', instrumentations, propagateTo: ['LocalHost', '*.0.0.2'] }); ${CALLS}`;
    const URLS = JSON.stringify([url, url.replace('127.0.0.1', 'localhost'), url]);
    const { stderr } = await runApp(t, source, { URLS }, { args: [] });
    assert.deepEqual(seen, [0, 0, 3, 3, 0, 0, 0]);
    assert.equal(/ignoreIncomingRequestHook.*ignorePaths/.test(stderr), setUp === OWN_INSTANCES);
  });
}

test('an untrusted caller cannot switch sampling off, and strict routes and known methods follow the conventions', async (t) => {
  const receiver = await startReceiver(t);
  const source = `import { createServer } from 'node:http'; import { getCarrier, logger } from 'spanlight';
    const server = createServer((_, response) => response.end(Object.keys(getCarrier()).join()));
    server.listen(0, '127.0.0.1', () => logger.info({ port: server.address().port }));`;
  const app = startApp(t, source, {
    ...receiver.env,
    SPANLIGHT_TRUST_INCOMING_TRACE: 'false',
    SPANLIGHT_ROUTE_FALLBACK: 'none',
    OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS: 'GET, PROPFIND',
  });
  const traceId = 'a1'.repeat(16);
  const headers = { traceparent: `00-${traceId}-${'b2'.repeat(8)}-00`, baggage: 'a=1' };
  const response = await fetch(`${await app.url()}/users/alice`, { method: 'PROPFIND', headers });
  assert.equal(await response.text(), 'traceparent,x-request-id');
  await app.stop();
  const [span] = receiver.spans;
  assert.notEqual(span.traceId, traceId);
  assert.deepEqual([span.name, span.links[0].traceId], ['PROPFIND', traceId]);
  assert.doesNotMatch(JSON.stringify([span, receiver.metrics]), /http\.route/);
});
