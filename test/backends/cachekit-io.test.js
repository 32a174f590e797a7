import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { cachekitIo } from 'spanlight/backends';
import { needs, runApp } from '../helpers/app.js';
import { API_KEY, startCachekitIo } from '../helpers/cachekit-io.js';
import { fakeMonotonicClock, setEnv } from '../helpers/capture.js';
import { eventually } from '../helpers/net.js';

const [DAY, LIMIT] = [86_400_000, 10_000];
const value = Buffer.from('value');

async function start(t, options) {
  const service = await startCachekitIo(t, options);
  const connect = (more) => cachekitIo({ ...service.options, ...more });
  return { service, connect, cache: connect().cache };
}

test('every request has the key and the L1 status, and a path that the service allows', async (t) => {
  const { service, connect, cache } = await start(t);
  for (const key of ['', '.', 'a..b', 'health', 'ttl', 'lock', 'ns:a', 'nsapi:a', 'a/lock', 'é'.repeat(500)]) {
    await cache.set(key, value, Infinity, LIMIT);
    assert.equal(await connect().cache.exists(key, LIMIT), true);
  }
  assert.equal(service.values.size, 10);
  for (const { method, url, headers } of service.requests) {
    assert.match(url, /^\/v1\/cache\/spanlight-[\da-f]{64}$/);
    assert.deepEqual(
      [headers.authorization, headers['x-cachekit-l1-status'], headers['content-type']],
      [`Bearer ${API_KEY}`, 'miss', method === 'PUT' ? 'application/octet-stream' : undefined],
    );
  }
});

test('a time to live is whole seconds from 1 to 30 days, or absent', async (t) => {
  const { service, cache } = await start(t);
  for (const ttlMs of [0.5, 1000, 1001, 30 * DAY, 31 * DAY, Infinity]) await cache.set('k', value, ttlMs, LIMIT);
  assert.deepEqual(
    service.requests.map(({ headers }) => headers['x-cachekit-ttl']),
    ['1', '1', '2', '2592000', '2592000', undefined],
  );
});

test('the freshness headers cap the time in memory', async (t) => {
  const { service, connect, cache } = await start(t);
  await cache.set('k', value, DAY, LIMIT);
  for (const [freshness, expected] of [
    [{}, value],
    [
      { 'x-cachekit-freshness': 'fresh', 'x-cachekit-fresh-for': '7' },
      { value, freshForMs: 7000 },
    ],
    [{ 'x-cachekit-fresh-for': '0' }, { value, freshForMs: 0 }],
    [
      { 'x-cachekit-freshness': 'stale', 'x-cachekit-fresh-for': '7' },
      { value, freshForMs: 0 },
    ],
    [{ 'x-cachekit-fresh-for': 'soon' }, value],
  ]) {
    service.freshness = freshness;
    assert.deepEqual(await connect().cache.get('k', LIMIT), expected);
  }
});

test('while reads lag, a process sees its own writes and deletes, and others do not', async (t) => {
  t.mock.timers.enable({ apis: ['Date'], now: Date.now() });
  const { connect, cache } = await start(t, { lagMs: 5000 });
  const both = () => Promise.all([cache, connect().cache].map((each) => each.get('k', LIMIT)));
  await cache.set('k', value, Infinity, LIMIT);
  (await cache.get('k', LIMIT)).fill(0);
  assert.deepEqual(await both(), [value, undefined]);
  t.mock.timers.tick(cache.lagMs);
  await cache.delete('k', LIMIT);
  assert.deepEqual(await both(), [undefined, value]);
});

test('while a write is under way, a read does not fall behind the one before it', async (t) => {
  const { cache } = await start(t, { lagMs: DAY });
  await cache.set('k', value, DAY, LIMIT);
  const [, found] = await Promise.all([cache.set('k', Buffer.from('next'), DAY, LIMIT), cache.get('k', LIMIT)]);
  assert.deepEqual(found, value);
});

test('a write that ends during a delete is not remembered after it', async (t) => {
  const { service, cache } = await start(t);
  const writing = cache.set('k', value, DAY, LIMIT);
  service.intercept = ({ method }) => (method === 'DELETE' ? writing : undefined);
  await cache.delete('k', LIMIT);
  assert.deepEqual([service.values.size, await cache.get('k', LIMIT)], [0, undefined]);
});

test('after a transient failure nothing is sent until Retry-After, of at most 5 minutes, has passed', async (t) => {
  const { service, connect } = await start(t);
  const pass = fakeMonotonicClock(t);
  for (const [status, after, pause] of [
    [429, '2', 2000],
    [500, '1', 1000],
    [502, '999999', 300_000],
    [503, new Date(Date.now() + DAY).toUTCString(), 300_000],
    [503, 'soon', 0],
    [500, undefined, 0],
  ]) {
    const { cache } = connect();
    service.requests.length = 0;
    service.intercept = () => ({ status, headers: after && { 'retry-after': after } });
    await assert.rejects(cache.get('k', LIMIT), { reason: 'unavailable', message: new RegExp(`${status}`) });
    service.intercept = undefined;
    if (pause > 0) {
      pass(pause - 1);
      await assert.rejects(cache.get('k', LIMIT), { reason: 'unavailable', message: /pause/ });
      pass(1);
    }
    assert.deepEqual([await cache.get('k', LIMIT), service.requests.length], [undefined, 2]);
  }
});

test('a later failure without Retry-After does not end a pause', async (t) => {
  const { service, cache } = await start(t);
  let answerFirst;
  service.intercept = () => new Promise((resolve) => (answerFirst = resolve));
  const first = cache.get('a', LIMIT);
  await eventually(() => answerFirst);
  service.intercept = () => ({ status: 429, headers: { 'retry-after': '100' } });
  await assert.rejects(cache.get('b', LIMIT), /429/);
  answerFirst({ status: 500 });
  await assert.rejects(first, /500/);
  await assert.rejects(cache.get('c', LIMIT), /pause/);
});

test('a permanent failure is refused and not repeated, and a redirect is not followed', async (t) => {
  const { service, connect, cache } = await start(t);
  const statuses = [307, 400, 401, 403, 404, 405, 409, 413];
  for (const status of statuses) {
    service.intercept = () => ({ status, headers: { 'retry-after': '100', location: '/elsewhere' } });
    await assert.rejects(cache.set('k', value, DAY, LIMIT), { reason: 'refused', message: new RegExp(`${status}`) });
  }
  assert.equal(service.requests.length, statuses.length);
  service.intercept = undefined;
  assert.equal(await cache.get('k', LIMIT), undefined);
  assert.match((await connect({ apiKey: 'wrong' }).health()).error, /401/);
});

test('a service that does not answer, or is gone, ends the operation', async (t) => {
  const { service, cache } = await start(t);
  service.intercept = () => new Promise(() => {});
  await assert.rejects(cache.get('k', 50), { reason: 'timeout' });
  service.kill();
  await assert.rejects(cache.get('k', LIMIT), { reason: 'unavailable' });
});

test('a lock is shared by processes, and released by its id', async (t) => {
  const { service, connect, cache } = await start(t);
  const release = await cache.lock('k', 59_999.5, LIMIT);
  const [{ id }] = service.locks.values();
  assert.equal(await connect().cache.lock('k', 1000, LIMIT), undefined);
  await release();
  assert.deepEqual(
    [`${service.requests[0].body}`, service.requests[2].headers['x-cachekit-lock-id'], service.locks.size],
    ['{"timeout_ms":60000}', id, 0],
  );
});

test('the API key is in no error, whatever repeats it', async (t) => {
  const { service, connect } = await start(t);
  const leak = () => Object.assign(new Error(`sent ${API_KEY}`), { headers: { authorization: API_KEY } });
  const answering = (status) => () => ((service.intercept = () => ({ status, body: API_KEY })), connect());
  for (const make of [
    ...[200, 401, 503].map(answering),
    () => connect({ fetch: () => Promise.reject(new Error('failed', { cause: leak() })) }),
    () =>
      connect({
        fetch() {
          throw leak();
        },
      }),
    () => connect({ fetch: async () => new Response(new ReadableStream({ pull: (stream) => stream.error(leak()) })) }),
  ]) {
    const backend = make();
    const [error, health] = [await backend.cache.lock('k', 1000, LIMIT).catch((each) => each), await backend.health()];
    assert.deepEqual([error.code, health.ok], ['SPANLIGHT_BACKEND_FAILED', false]);
    assert.doesNotMatch(inspect([error, health, backend], { depth: 10, showHidden: true }), /hunter2/);
  }
});

test('only an https URL and a well-formed key are taken, and neither is repeated', (t) => {
  const isRefusal = ({ code, message }) => code === 'SPANLIGHT_INVALID_CONFIG' && !message.includes('hunter2');
  for (const options of [
    { apiUrl: 'http://127.0.0.1/hunter2' },
    { apiUrl: 'https://a:hunter2@127.0.0.1' },
    { apiUrl: 'https://127.0.0.1?hunter2' },
    { apiKey: 'hunter2\r\nx: y' },
    { apiKey: undefined, readEnv: false },
  ])
    assert.throws(() => cachekitIo({ apiKey: API_KEY, ...options }), isRefusal);
  setEnv(t, { CACHEKIT_API_URL: 'http://127.0.0.1/hunter2' });
  assert.throws(() => cachekitIo({ apiKey: API_KEY }), isRefusal);
});

test('apiUrl may end in a slash, or in the path of the API', async (t) => {
  const { service, connect } = await start(t);
  for (const [end, ok] of [
    ['/', true],
    ['/v1/cache/', true],
    ['/wrong', false],
  ])
    assert.equal((await connect({ apiUrl: service.options.apiUrl + end }).health()).ok, ok, end);
});

test('a script reaches the service over TLS by its variables, and exits', needs('openssl'), async (t) => {
  const service = await startCachekitIo(t, { tls: true });
  const source = `import { cachekitIo } from 'spanlight/backends';
    await cachekitIo().cache.set('k', Buffer.from('v'), Infinity, 2e4);
    console.log(String(await cachekitIo().cache.get('k', 2e4)));`;
  const { code, stdout, stderr } = await runApp(t, source, service.env, { args: [] });
  assert.deepEqual([code, stdout, stderr, service.values.size], [0, 'v\n', '', 1]);
});

test(
  'cache.io finds the service by its variables, and a second process gets the value',
  needs('openssl'),
  async (t) => {
    const service = await startCachekitIo(t, { tls: true });
    const source = `import { cache } from 'spanlight/cache';
    console.log(await cache.io(async () => process.env.VALUE, { name: 'shared' })());`;
    for (const VALUE of ['first', 'second']) {
      const { stdout, stderr } = await runApp(t, source, { ...service.env, VALUE }, { args: [] });
      assert.deepEqual([stdout, stderr], ['first\n', '']);
    }
  },
);
