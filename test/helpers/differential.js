import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { succeed } from './app.js';
import { listen } from './net.js';

/** Uses all of the Span API. With WATCH it has a span processor, and prints the stock serializer's request. */
const APP = String.raw`
  const api = require('@opentelemetry/api');
  const { createRequire } = require('node:module');
  const seen = [];
  const watcher = { onStart() {}, onEnd: (span) => seen.push(span), forceFlush: async () => {}, shutdown: async () => {} };
  const telemetry = require('spanlight/sdk').start({
    spanProcessors: process.env.WATCH ? [watcher] : [], batchDelay: '1h', metricsExporter: 'none', requestId: false,
  });
  const { span } = require('spanlight');
  const link = { context: { traceId: 'a'.repeat(32), spanId: 'b'.repeat(16), traceFlags: 1, isRemote: true, traceState: api.createTraceState('a=1') }, attributes: { n: 1 } };
  const USES = {
    'plain "quoted"\n': (s) => s.setAttributes({ text: 'é\\"\u0001😀', whole: -3, half: 0.5, no: false, empty: '' }),
    replaced: (s) => s.setAttribute('a', 1).setAttribute('b', 2).setAttribute('a', 3).updateName('renamed'),
    odd: (s) => s.setAttribute('', 1).setAttribute('u', undefined).setAttribute('n', null).setAttribute('o', { a: 1 }),
    lists: (s) => s.setAttribute('first', 1).setAttribute('list', ['a', null]).setAttribute('last', 2).updateName('lists, renamed'),
    many: (s) => { for (let n = 0; n < 140; n++) s.setAttribute('k' + n, n); },
    large: (s) => s.setAttribute('large', 'é'.repeat(100000)),
    events: (s) => s.addEvent('bare').addEvent('with', { a: [1.5] }).addEvent('timed', [5, 6]).recordException('text'),
    links: (s) => s.addLink(link).addLinks([link]),
    failed: (s) => s.setStatus({ code: 2, message: 'why' }),
    ok: (s) => s.setStatus({ code: 1 }).setStatus({ code: 2 }),
    early: (s) => { s.end(); s.setAttribute('late', 1).addEvent('late').updateName('late').end(); },
    timed: (s) => s.end(Date.now() + 1000),
    foreign: () => api.trace.getTracer('other', '1.2', { schemaUrl: 'https://example.test/1' })
      .startActiveSpan('theirs', { kind: 2 }, (theirs) => { span('inside theirs', () => {}); theirs.end(); }),
  };
  const http = require('node:http');
  const server = http.createServer((request, response) => {
    for (const [name, use] of Object.entries(USES)) span(name, { request: api.propagation.getActiveBaggage()?.getEntry('k')?.value }, use);
    response.end();
  }).listen(0, '127.0.0.1', async () => {
    for (const header of ['', 'traceparent: 00-' + 'c'.repeat(32) + '-' + 'd'.repeat(16) + '-01\r\ntracestate: v=1\r\n', 'baggage: k=v\r\n', 'traceparent: 00-' + 'c'.repeat(32) + '-' + 'd'.repeat(16) + '-00\r\n']) {
      const socket = require('node:net').connect(server.address().port, '127.0.0.1');
      socket.write('GET /a?b=1 HTTP/1.1\r\nhost: h:1\r\nconnection: close\r\n' + header + '\r\n');
      await require('node:events').once(socket.resume(), 'close');
    }
    server.close();
    await telemetry.shutdown();
    const { JsonTraceSerializer } = createRequire(require.resolve('@opentelemetry/exporter-trace-otlp-http'))('@opentelemetry/otlp-transformer');
    process.stdout.write(JsonTraceSerializer.serializeRequest(seen));
  });`;

/** In OTLP a zero or an empty list is the same as none, and the two lines of the SDK differ in which they write. */
export const withoutDefaults = (text) =>
  JSON.parse(text, (key, value) =>
    (/^(dropped|code$)/.test(key) && value === 0) || (Array.isArray(value) && value.length === 0) ? undefined : value,
  );

const inKeyOrder = (_, value) =>
  value?.traceId ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;

/** Numbers the ids in the order of their appearance, and drops what differs from run to run. */
function normalised({ resourceSpans: [{ scopeSpans }] }) {
  const ids = [];
  return JSON.parse(JSON.stringify(scopeSpans, inKeyOrder), (key, value) => {
    if (/(trace|span)Id$/i.test(key)) return ids.includes(value) ? ids.indexOf(value) : ids.push(value) - 1;
    if (value?.key === 'network.peer.port') return value.key;
    return key.endsWith('UnixNano') && Math.abs(value / 1e6 - Date.now()) < 600_000 ? 'now' : value;
  });
}

/** Shows that spanlight's encoder writes what the stock one does, and that its lean spans end up as the SDK's do. */
export async function verifySameAsStock(t, node, cwd) {
  const requests = [];
  const receive = async (request, response) =>
    requests.push(withoutDefaults(await text(request))) && response.end('{}');
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: await listen(t, createServer(receive)) };
  writeFileSync(join(cwd, 'differential.cjs'), APP);
  const watched = await succeed(t, node, ['differential.cjs'], { cwd, env: { ...env, WATCH: '1' } });
  const lean = await succeed(t, node, ['differential.cjs'], { cwd, env });
  const stock = withoutDefaults(watched.stdout);
  assert.deepEqual([watched.stderr + lean.stderr, stock.resourceSpans[0].scopeSpans[0].spans.length], ['', 45]);
  assert.deepEqual(requests[0], stock);
  assert.deepEqual(normalised(requests[1]), normalised(stock));
}
