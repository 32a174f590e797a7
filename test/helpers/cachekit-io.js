// A stand-in for CachekitIO, built from its published specification. The service itself is never contacted.
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { makeCertificate } from './certificate.js';
import { listen } from './net.js';

export const API_KEY = 'ck_sdk_hunter2';

const isKey = (key) => /^[\w.:-]{1,400}$/.test(key) && !key.includes('..') && !/^(\.|health|ttl|lock)$/.test(key);
const json = (body) => ({ headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) });

/**
 * Reads show a write or a delete `lagMs` after it. Gives:
 * - `options` for cachekitIo(), whose `fetch` reaches this server alone. With `tls` there is `env` in their place, for
 *   a child process that calls cachekitIo() with no options;
 * - `values`, a Map of `{ value, ttl, until }` by the key as it was sent, `locks`, and `requests`;
 * - `intercept`, to set to a function of a request. It may give `{ status, headers, body }`, or a promise to wait for;
 * - `freshness`, to set to the headers that come with a value.
 */
export async function startCachekitIo(t, { lagMs = 0, tls = false } = {}) {
  const [values, locks, replaced] = [new Map(), new Map(), new Map()];
  const service = { values, locks, requests: [], intercept: undefined, freshness: undefined };
  const live = (entry) => (entry?.until > Date.now() ? entry : undefined);
  const unseen = (key) => (replaced.get(key) ?? []).filter(({ at }) => at + lagMs > Date.now());

  function write(key, entry) {
    if (lagMs > 0) replaced.set(key, [...unseen(key), { at: Date.now(), entry: values.get(key) }]);
    if (entry) values.set(key, entry);
    else values.delete(key);
  }

  function onValue(key, { method, headers, body }) {
    if (method === 'GET' || method === 'HEAD') {
      const entry = live((unseen(key)[0] ?? { entry: values.get(key) }).entry);
      if (!entry) return { status: 404 };
      const left = entry.ttl && { 'x-cachekit-fresh-for': Math.floor((entry.until - Date.now()) / 1000) };
      const freshness = service.freshness ?? { 'x-cachekit-freshness': 'fresh', ...left };
      return { headers: { 'content-type': 'application/octet-stream', ...freshness }, body: entry.value };
    }
    if (method === 'DELETE') return (write(key), json({ success: true }));
    if (method !== 'PUT') return { status: 405 };
    const ttl = headers['x-cachekit-ttl'];
    if (ttl !== undefined && !(/^\d+$/.test(ttl) && ttl >= 1 && ttl <= 2_592_000)) return { status: 400 };
    if (body.length > 25_000_000) return { status: 413 };
    write(key, { value: body, ttl: ttl && Number(ttl), until: Date.now() + (ttl ?? Infinity) * 1000 });
    return {};
  }

  function onLock(key, { method, headers, body }) {
    if (method === 'DELETE') {
      if (!headers['x-cachekit-lock-id']) return { status: 400 };
      if (locks.get(key)?.id === headers['x-cachekit-lock-id']) locks.delete(key);
      return {};
    }
    if (method !== 'POST') return { status: 405 };
    const { timeout_ms: timeout } = JSON.parse(body);
    if (typeof timeout !== 'number') return { status: 400 };
    if (live(locks.get(key))) return json({ lock_id: null });
    locks.set(key, { id: randomUUID(), until: Date.now() + timeout });
    return json({ lock_id: locks.get(key).id });
  }

  function answer(request) {
    const { method, url, headers } = request;
    if (headers.authorization !== `Bearer ${API_KEY}`) return { status: 401 };
    if (!/^(hit|miss|disabled)$/.test(headers['x-cachekit-l1-status'])) return { status: 400 };
    if (url === '/v1/cache/health' && method === 'GET')
      return json({ status: 'ok', cache_entries: values.size, active_locks: locks.size });
    const [, segment, lock] = /^\/v1\/cache\/([^/]*)(\/lock)?$/.exec(url) ?? [];
    if (segment === undefined) return { status: 404 };
    const key = decodeURIComponent(segment);
    if (!isKey(key)) return { status: 400 };
    if (/^ns(api)?:/.test(key)) return { status: 403 };
    return (lock ? onLock : onValue)(key, request);
  }

  async function handle(incoming, response) {
    try {
      const { method, url, headers } = incoming;
      const request = { method, url, headers, body: Buffer.concat(await incoming.toArray()) };
      service.requests.push(request);
      const reply = (await service.intercept?.(request)) ?? answer(request);
      response.writeHead(reply.status ?? 200, reply.headers).end(reply.body);
    } catch {
      response.writeHead(400).end();
    }
  }

  const certificate = tls && (await makeCertificate(t));
  const server = tls ? createTlsServer({ key: certificate.key, cert: certificate.cert }, handle) : createServer(handle);
  const plainUrl = await listen(t, server);
  const apiUrl = plainUrl.replace('http:', 'https:');
  service.kill = () => server.close().closeAllConnections();
  if (tls) {
    const env = { CACHEKIT_API_KEY: API_KEY, CACHEKIT_API_URL: apiUrl, NODE_EXTRA_CA_CERTS: certificate.paths.cert };
    return Object.assign(service, { env });
  }
  async function send(url, init) {
    if (!url.startsWith(`${apiUrl}/`)) throw new Error(`Not the test's server: ${url}`);
    return fetch(plainUrl + url.slice(apiUrl.length), init);
  }
  return Object.assign(service, { options: { apiKey: API_KEY, apiUrl, fetch: send, timeout: '10s' } });
}
