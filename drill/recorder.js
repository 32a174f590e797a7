import assert from 'node:assert/strict';
import { Agent, get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { startApp } from '../test/helpers/app.js';
import { countsOf } from '../test/helpers/entries.js';
import { eventually } from '../test/helpers/net.js';
import { startReceiver } from '../test/helpers/receiver.js';
import { failedTraceSizes, outcomesOf, SPANS_OF_CHAIN, startChain } from '../test/helpers/recorder.js';
import { startRedis } from '../test/helpers/redis.js';
import { memoryOf, mib, MIB, PROBE, retained } from './probe.js';

const SPANS_A_REQUEST = 3;
const KEEPS_A_SECOND = 100;
/** What a warm process may gain beside the held traces: the export queue, open spans, compiled code. */
const SLACK = 8 * MIB;
const APP = `import { createServer } from 'node:http'; import { logger, span } from 'spanlight';
  const server = createServer(({ url }, response) => span('show', { url }, async () => {
    span('load', { note: url.repeat(20) }, () => logger.debug('loaded'));
    if (url.startsWith('/hangs')) await span('stuck', () => (response.end(), new Promise(() => {})));
    if (url.startsWith('/fails')) throw new Error('no order ' + url);
  }).then(() => response.end(), () => response.writeHead(500).end()))
    .listen(0, '127.0.0.1', () => logger.info({ port: server.address().port }));`;

/** Sends requests over 16 connections for this long, and gives their number. */
async function load(url, seconds) {
  const [agent, end] = [new Agent({ keepAlive: true }), performance.now() + seconds * 1000];
  let sent = 0;
  async function client() {
    while (performance.now() < end)
      await new Promise((done, fail) =>
        get(`${url}/${sent++}`, { agent }, (response) => response.resume().on('end', done)).on('error', fail),
      );
  }
  await Promise.all(Array.from({ length: 16 }, client));
  agent.destroy();
  return sent;
}

/** Runs the load on one path, and checks the memory and that each request is counted once. */
async function underFault(t, path, { isShort }, env) {
  const [seconds, maxBytes] = isShort ? [2, 2 * MIB] : [30, 32 * MIB];
  const receiver = await startReceiver(t);
  const settings = {
    ...receiver.env,
    SPANLIGHT_SAMPLE_RATIO: '0',
    SPANLIGHT_KEEP_ERRORS: 'true',
    SPANLIGHT_KEEP_MAX_BYTES: maxBytes,
    SPANLIGHT_SHUTDOWN_TIMEOUT: '30s',
    ...env,
  };
  const app = startApp(t, APP, settings, { args: [...PROBE, '--import', 'spanlight/tracing'] });
  const url = await app.url();
  const before = await memoryOf(app);
  const startedAt = performance.now();
  const sent = await load(url + path, seconds);
  const growth = retained(await memoryOf(app)) - retained(before);
  await app.stop();
  const outcomes = outcomesOf(receiver);
  assert.equal(
    Object.values(outcomes).reduce((sum, count) => sum + count),
    sent,
  );
  assert.deepEqual(countsOf(receiver, 'http.server.request.duration', []), { '': sent });
  assert.ok(
    outcomes.kept <= 2 * KEEPS_A_SECOND * ((performance.now() - startedAt) / 1000 + 1),
    `${outcomes.kept} were kept`,
  );
  const report = `${sent} requests: ${JSON.stringify(outcomes)}; memory grew by ${mib(growth)}`;
  return { receiver, outcomes, growth, maxBytes, report };
}

export async function everyRequestFails(t, length) {
  const { receiver, outcomes, growth, maxBytes, report } = await underFault(t, '/fails', length);
  assert.equal(receiver.spans.length, outcomes.kept * SPANS_A_REQUEST);
  assert.ok(growth < maxBytes + SLACK, report);
  return report;
}

/** Each request is answered, so that the load goes on, and leaves two operations behind that never end. */
export async function workNeverEnds(t, length) {
  const { outcomes, growth, maxBytes, report } = await underFault(t, '/hangs', length);
  // The 10,000 open spans that are remembered for a crash may be of traces that have been pushed out.
  assert.ok(outcomes.pushed_out > 0 && growth < maxBytes + 2 * SLACK, report);
  return report;
}

export async function redisKilled(t, { isShort }) {
  const [receiver, redis] = await Promise.all([startReceiver(t), startRedis(t)]);
  const { services, get: request } = await startChain(t, {
    ...receiver.env,
    REDIS_URL: redis.url,
    SPANLIGHT_SAMPLE_RATIO: '0',
  });
  const listening = () =>
    eventually(
      async () => (await redis.call('pubsub', 'numsub', (await redis.call('pubsub', 'channels'))[0]))[1] === 3,
    );
  const count = isShort ? 10 : 200;
  async function failSome() {
    let slowest = 0;
    for (let n = 0; n < count; n++) {
      const startedAt = performance.now();
      assert.equal((await request('/fails')).status, 500);
      slowest = Math.max(slowest, performance.now() - startedAt);
      await sleep(50);
    }
    return slowest;
  }
  const whole = () => failedTraceSizes(receiver).filter((size) => size === SPANS_OF_CHAIN).length;
  await listening();
  await failSome();
  await eventually(() => whole() === count);
  await redis.kill();
  const slowest = await failSome();
  await sleep(1500);
  await redis.restart();
  await listening();
  // The connection that publishes comes back in its own time.
  await eventually(async () => (await redis.call('client', 'list')).trim().split('\n').length >= 7);
  await failSome();
  await eventually(() => whole() >= 2 * count);
  for (const service of services) await service.stop();
  const { sent, failed } = outcomesOf(receiver, 'spanlight.recorder.announcements');
  assert.deepEqual([failedTraceSizes(receiver).length, sent + failed, whole()], [3 * count, 3 * count, sent]);
  return `${3 * count} failed requests, all kept, ${sent} of them whole; without Redis the slowest took ${slowest.toFixed(0)} ms`;
}
