import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runApp } from '../helpers/app.js';
import { clusterClientFor } from '../helpers/cache-backends.js';
import { captureWarnings } from '../helpers/capture.js';
import { eventually } from '../helpers/net.js';
import { backendFor, clientFor, REDIS, startCluster, startProxy, startRedis, startSentinel } from '../helpers/redis.js';

const [HOUR, LIMIT] = [3_600_000, 10_000];
const value = Buffer.from('value');

/** `becomes` waits until the last thing that the listener was told is this one. */
function listenTo(backend, channel = 'news') {
  const events = [];
  const note = (event) => events.push(event);
  const stop = backend.messages.subscribe(channel, { message: note, listening: note });
  return { events, stop, becomes: (event) => eventually(() => events.at(-1) === event) };
}

async function keysOf(backend) {
  const keys = new Set();
  for await (const batch of backend.cache.scan('', LIMIT)) for (const key of batch) keys.add(key);
  return keys;
}

for (const owner of ['our', "the application's"]) {
  test(`on ${owner} client, a listener is told when Redis is down, back, killed and back`, REDIS, async (t) => {
    const server = await startRedis(t);
    await server.kill();
    const backend = backendFor(t, owner === 'our' ? { url: server.url } : { client: clientFor(t, server) });
    const { events, becomes } = listenTo(backend);
    for (const text of ['one', 'two']) {
      await becomes(false);
      await server.restart();
      await becomes(true);
      await server.call('publish', 'spanlight:news', text);
      await becomes(text);
      await server.kill();
    }
    await becomes(false);
    assert.deepEqual(events, [false, true, 'one', false, true, 'two', false]);
  });
}

test('a listener is told of a network that has gone silent, and of its return', REDIS, async (t) => {
  const server = await startRedis(t);
  const proxy = await startProxy(t, server.port);
  const { events, becomes } = listenTo(backendFor(t, { url: proxy.url, timeout: 500 }));
  await becomes(true);
  proxy.cut();
  await server.call('publish', 'spanlight:news', 'lost');
  await becomes(false);
  proxy.mend();
  await becomes(true);
  await server.call('publish', 'spanlight:news', 'heard');
  await becomes('heard');
  assert.deepEqual(events.slice(events.indexOf(true)), [true, false, true, 'heard']);
});

test('a listener follows a Sentinel failover', REDIS, async (t) => {
  const { master, options } = await startSentinel(t);
  const backend = backendFor(t, options);
  const { events, becomes } = listenTo(backend);
  await becomes(true);
  await master.kill();
  await becomes(false);
  await eventually(() => events.at(-1) === true, 60_000);
  await backend.messages.publish('news', 'heard', LIMIT);
  await becomes('heard');
  assert.deepEqual(events, [true, false, true, 'heard']);
});

test('a listener whose Cluster node dies moves to another', REDIS, async (t) => {
  const { nodes, options } = await startCluster(t);
  const { events, becomes } = listenTo(backendFor(t, options));
  await becomes(true);
  const channels = await Promise.all(nodes.map((node) => node.call('pubsub', 'channels')));
  const at = channels.findIndex((each) => each.length > 0);
  await nodes[at].kill();
  await eventually(() => events.length === 3);
  await nodes[(at + 1) % 3].call('publish', 'spanlight:news', 'heard');
  await becomes('heard');
  assert.deepEqual(events, [true, false, true, 'heard']);
});

test('a subscription that was refused is tried again', REDIS, async (t) => {
  const server = await startRedis(t);
  await server.call('acl', 'setuser', 'default', 'resetchannels');
  const { events, becomes } = listenTo(backendFor(t, { url: server.url }));
  await becomes(false);
  await server.call('acl', 'setuser', 'default', 'allchannels');
  await becomes(true);
  assert.deepEqual(events, [false, true]);
});

test('a listener that throws, or has left, upsets no other; close() ends the connection', REDIS, async (t) => {
  const warnings = captureWarnings(t);
  const server = await startRedis(t);
  const backend = backendFor(t, { url: server.url });
  const fail = () => assert.fail('a fault of the listener');
  backend.messages.subscribe('news', { message: fail, listening: fail });
  const { becomes } = listenTo(backend);
  await becomes(true);
  const left = listenTo(backend);
  left.stop();
  await backend.messages.publish('news', 'heard', LIMIT);
  await becomes('heard');
  await backend.close();
  await becomes(false);
  await eventually(async () => (await server.call('pubsub', 'channels')).length === 0);
  assert.deepEqual([left.events, warnings.length], [[], 1]);
});

const PREFIXED = {
  standalone: async (t) => {
    const server = await startRedis(t);
    return [{ url: server.url }, (keyPrefix) => clientFor(t, server, { keyPrefix })];
  },
  Cluster: async (t) => {
    const cluster = await startCluster(t);
    return [cluster.options, (keyPrefix) => clusterClientFor(t, cluster, { keyPrefix })];
  },
};
for (const [kind, start] of Object.entries(PREFIXED)) {
  test(`${kind}: backends share messages exactly when a client's keyPrefix lets them share keys`, REDIS, async (t) => {
    const [options, clientWith] = await start(t);
    const [app, stranger] = ['app:', 'other:'].map((prefix) => backendFor(t, { client: clientWith(prefix) }));
    const own = backendFor(t, { ...options, keyPrefix: 'app:spanlight:' });
    const keys = new Set('abcdefgh');
    for (const key of keys) await app.cache.set(key, value, HOUR, LIMIT);
    assert.deepEqual(await Promise.all([app, own, stranger].map(keysOf)), [keys, keys, new Set()]);

    const listeners = [app, own, stranger].map((backend) => listenTo(backend));
    for (const { becomes } of listeners) await becomes(true);
    await app.messages.publish('news', 'ours', LIMIT);
    for (const { becomes } of listeners.slice(0, 2)) await becomes('ours');
    await stranger.messages.publish('news', 'theirs', LIMIT);
    await listeners[2].becomes('theirs');
    assert.deepEqual(
      listeners.map(({ events }) => events),
      [
        [true, 'ours'],
        [true, 'ours'],
        [true, 'theirs'],
      ],
    );
  });
}

test('a scan of a Cluster covers a node whose connection ended, and fails while a node is down', REDIS, async (t) => {
  const cluster = await startCluster(t);
  const client = clusterClientFor(t, cluster);
  const backend = backendFor(t, { client });
  const keys = new Set('abcdefgh');
  for (const key of keys) await backend.cache.set(key, value, HOUR, LIMIT);
  const own = backendFor(t, cluster.options);
  assert.deepEqual([await keysOf(backend), await keysOf(own)], [keys, keys]);
  await cluster.nodes[1].call('client', 'kill', 'type', 'normal');
  await eventually(() => client.nodes('master').length === 2);
  assert.deepEqual([await keysOf(backend), await eventually(() => keysOf(own))], [keys, keys]);
  await cluster.nodes[1].kill();
  await eventually(() => client.nodes('master').length === 2);
  for (const each of [backend, own]) await assert.rejects(keysOf(each), { reason: 'unavailable' });
});

test('swap works after the scripts are flushed, and with a guard of another type', REDIS, async (t) => {
  const server = await startRedis(t);
  const { cache } = backendFor(t, { url: server.url });
  const guard = { key: '{k}guard', value: Buffer.of(255, 0) };
  for (const ttlMs of [HOUR, Number.MAX_VALUE]) {
    await cache.set(guard.key, guard.value, HOUR, LIMIT);
    assert.equal(await cache.swap(guard, '{k}', Buffer.from(`${ttlMs}`), ttlMs, LIMIT), true);
    assert.equal(`${await cache.get('{k}', LIMIT)}`, `${ttlMs}`);
    await server.call('script', 'flush');
  }
  await server.call('hset', 'spanlight:{k}guard', 'a', 1);
  assert.equal(await cache.swap(guard, '{k}', value, HOUR, LIMIT), false);
});

const unreachable = (fault) => async (t) => {
  const server = await startRedis(t);
  await server[fault]();
  return { url: server.url, timeout: 200 };
};
for (const [kind, [start, isListening]] of Object.entries({
  standalone: [async (t) => ({ url: (await startRedis(t)).url }), true],
  Sentinel: [async (t) => (await startSentinel(t)).options, true],
  Cluster: [async (t) => (await startCluster(t)).options, true],
  'a dead server': [unreachable('kill'), false],
  'a frozen server': [unreachable('freeze'), false],
})) {
  test(`a script that is still subscribed to ${kind} exits`, { ...REDIS, timeout: 60_000 }, async (t) => {
    const source = `import { redis } from 'spanlight/backends';
      const { messages } = redis(${JSON.stringify({ timeout: '20s', ...(await start(t)) })});
      const work = setInterval(() => {}, 1000);
      console.log(await new Promise((listening) => messages.subscribe('news', { message() {}, listening })));
      clearInterval(work);`;
    const { code, stdout, stderr } = await runApp(t, source, { NO_COLOR: '1' }, { args: [] });
    assert.deepEqual([code, stdout, stderr], [0, `${isListening}\n`, '']);
  });
}
