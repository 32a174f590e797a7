import assert from 'node:assert/strict';
import { test } from 'node:test';
import { idsIn } from '../../src/sdk/recorder/announcements.js';
import { eventually } from '../helpers/net.js';
import { startReceiver } from '../helpers/receiver.js';
import { failedTraceSizes, outcomesOf, REASON, SPANS_OF_CHAIN, startChain } from '../helpers/recorder.js';
import { clientFor, REDIS, startCluster, startRedis } from '../helpers/redis.js';

const ID = '0af7651916cd43dd8448eb211c80319c';

const SETUPS = {
  async standalone(t) {
    const server = await startRedis(t);
    return { nodes: [server], env: { REDIS_URL: server.url } };
  },
  async Cluster(t) {
    const { nodes, options } = await startCluster(t);
    return { nodes, env: { BACKEND: JSON.stringify({ ...options, timeout: '10s' }) } };
  },
};

/** Resolves to the channel, once all three services listen to it. */
const subscribed = (nodes) =>
  eventually(async () => {
    const [channel] = (await Promise.all(nodes.map((node) => node.call('pubsub', 'channels')))).flat();
    const counts = await Promise.all(nodes.map((node) => node.call('pubsub', 'numsub', channel)));
    return counts.reduce((sum, [, count]) => sum + count, 0) === 3 && channel;
  });

for (const [name, start] of Object.entries(SETUPS)) {
  test(`on Redis ${name}, each trace that fails in the first of three services is whole`, REDIS, async (t) => {
    const [receiver, { nodes, env }] = await Promise.all([startReceiver(t), start(t)]);
    const { services, get } = await startChain(t, { ...receiver.env, ...env });
    const channel = await subscribed(nodes);
    for (const junk of ['', 'null', '{"v":1,"ids":7}', '{"v":2,"ids":[]}'])
      await nodes[0].call('publish', channel, junk);
    await Promise.all(
      Array.from({ length: 10 }, async () => {
        for (let n = 1; n <= 100; n++) await get(n === 50 ? '/fails' : '/ok');
      }),
    );
    await eventually(() => failedTraceSizes(receiver).filter((size) => size === SPANS_OF_CHAIN).length === 10);
    for (const service of services) assert.equal((await service.stop()).stderr, '');

    const traces = new Set(receiver.spans.map(({ traceId }) => traceId));
    assert.ok(traces.size < 50, `${traces.size} of 1,000 traces were exported`);
    assert.equal(receiver.spans.length, traces.size * SPANS_OF_CHAIN);
    const reasons = receiver.spans.flatMap(({ service, attributes }) =>
      attributes[REASON] ? `${service} ${attributes[REASON]}` : [],
    );
    assert.deepEqual([...new Set(reasons)].sort(), ['first error', 'second shared', 'third shared']);
  });
}

test('an announcement has a version and ids alone, and without Redis each service decides alone', REDIS, async (t) => {
  const [receiver, server] = await Promise.all([startReceiver(t), startRedis(t)]);
  const { services, get } = await startChain(t, {
    ...receiver.env,
    REDIS_URL: server.url,
    SPANLIGHT_SAMPLE_RATIO: '0',
  });
  const [listener, heard] = [clientFor(t, server), []];
  await listener.on('message', (_channel, text) => heard.push(text)).subscribe(await subscribed([server]));
  await get('/fails');
  await eventually(() => heard.length > 0 && failedTraceSizes(receiver)[0] === SPANS_OF_CHAIN);
  assert.deepEqual(heard, [`{"v":1,"ids":["${receiver.spans[0].traceId}"]}`]);

  await server.kill();
  assert.equal((await get('/fails')).status, 500);
  await eventually(() => services[0].stderr.includes('could not be announced'));
  await services[0].stop();
  assert.deepEqual(failedTraceSizes(receiver), [SPANS_OF_CHAIN, 3]);
  assert.deepEqual(outcomesOf(receiver, 'spanlight.recorder.announcements'), { sent: 1, failed: 1 });
});

test('only the well-formed ids of a version 1 message are read', () => {
  assert.deepEqual(idsIn(`{"v":1,"ids":["${ID}","${ID.toUpperCase()}",7,null,"x"]}`), [ID]);
  const tooLong = JSON.stringify({ v: 1, ids: Array(1000).fill(ID) });
  for (const junk of ['', 'null', '[]', '{"v":1}', `{"v":1,"ids":"${ID}"}`, `{"v":2,"ids":["${ID}"]}`, tooLong])
    assert.deepEqual(idsIn(junk), []);
});
