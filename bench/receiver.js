// Stands in for a collector, a Datadog agent and Sentry, and counts the spans that arrive.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { gunzipSync } from 'node:zlib';
import protobuf from 'protobufjs';

function occurrences(body, key) {
  let count = 0;
  for (let at = 0; (at = body.indexOf(key, at, 'latin1') + 1) > 0;) count++;
  return count;
}

/** How many messages lie at this path of field numbers. */
function messagesAt(bytes, [field, ...deeper]) {
  let count = 0;
  for (const reader = protobuf.Reader.create(bytes); reader.pos < reader.len;) {
    const tag = reader.uint32();
    if (tag >>> 3 !== field) reader.skipType(tag & 7);
    else count += deeper.length > 0 ? messagesAt(reader.bytes(), deeper) : (reader.skipType(2), 1);
  }
  return count;
}

/** Undefined for a request that carries no spans. Each key is one that a span has once. */
function spansIn({ url, headers }, body) {
  if (url === '/v1/traces')
    return /protobuf/.test(headers['content-type'])
      ? messagesAt(body, [1, 2, 2])
      : occurrences(body, '"endTimeUnixNano"');
  if (url === '/v0.4/traces') return occurrences(body, '\xa9parent_id');
  if (!url.startsWith('/api/1/envelope')) return undefined;
  return occurrences(headers['content-encoding'] === 'gzip' ? gunzipSync(body) : body, '"start_timestamp"');
}

/** `hasDropped` says that spanlight has reported a loss. */
export async function startCounter() {
  const counter = { spans: 0, bytes: 0, hasDropped: false };
  const server = createServer((request, response) => {
    const chunks = [];
    request.on('data', (chunk) => chunks.push(chunk));
    request.on('end', () => {
      const body = Buffer.concat(chunks);
      const spans = spansIn(request, body);
      counter.spans += spans ?? 0;
      if (spans !== undefined) counter.bytes += body.length;
      if (request.url === '/v1/metrics' && body.includes('spanlight.telemetry.dropped')) counter.hasDropped = true;
      response.end(/protobuf/.test(request.headers['content-type']) ? '' : '{}');
    });
  });
  server.on('connection', (socket) => socket.unref()).keepAliveTimeout = 600_000;
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return Object.assign(counter, { endpoint: `http://127.0.0.1:${server.address().port}` });
}
