import assert from 'node:assert/strict';
import { runApp } from '../test/helpers/app.js';
import { startReceiver } from '../test/helpers/receiver.js';
import { mib, retained } from './probe.js';

// Each of `size` routes has an operation of its own, and is asked for five keys, which are cached and limited.
const APP = `import { Agent, get } from 'node:http'; import Fastify from 'fastify';
  import { instrument } from 'spanlight'; import { telemetry } from 'spanlight/tracing';
  import { cache } from 'spanlight/cache'; import { RateLimiter } from 'spanlight/resilience';
  const usage = () => (gc(), gc(), { cpu: process.cpuUsage().user + process.cpuUsage().system, heap: (${retained})(process.memoryUsage()) });
  const [size, app, agent] = [Number(process.env.SIZE), Fastify(), new Agent({ keepAlive: true })];
  const [load, limiter] = [cache((key) => key, { name: 'keys' }), RateLimiter.gcra('keys', { limit: 9, window: '1h' })];
  const before = usage();
  for (let n = 0; n < size; n++) {
    const work = instrument(async (key) => (await limiter.acquire({ key }), load(key)), { name: 'work' + n });
    app.get('/r' + n + '/:key', (request) => work(request.params.key));
  }
  const url = await app.listen({ port: 0, host: '127.0.0.1' });
  for (let key = 0; key < 5 * size; key++)
    await new Promise((done) => get(url + '/r' + (key % size) + '/' + key, { agent }, (response) => response.resume().on('end', done)));
  await telemetry.flush();
  const after = usage();
  console.log(JSON.stringify({ cpu: after.cpu - before.cpu, heap: after.heap - before.heap, keys: load.info().size }));
  agent.destroy();
  await app.close();`;

export async function scaling(t, { isShort }) {
  async function measure(size) {
    const receiver = await startReceiver(t);
    const env = { ...receiver.env, SIZE: size, SPANLIGHT_SHUTDOWN_TIMEOUT: '30s' };
    const run = await runApp(t, APP, env, { args: ['--expose-gc', '--import', 'spanlight/tracing'] });
    const distinct = (name) => new Set(receiver.points.flatMap(({ attributes }) => attributes[name] ?? [])).size;
    // No cap may have spared it work.
    assert.deepEqual(
      [run.stderr, distinct('http.route'), distinct('operation.name'), run.lines()[0].keys],
      ['', size, size, 5 * size],
    );
    return run.lines()[0];
  }
  const size = isShort ? 20 : 150;
  const [small, large] = [await measure(size), await measure(10 * size)];
  const [time, memory] = [large.cpu / small.cpu, large.heap / small.heap];
  assert.ok(memory <= 10, `ten times the size took ${memory} times the memory`);
  // Speed is never asserted in a test.
  if (!isShort) assert.ok(time <= 10, `ten times the size took ${time} times the CPU`);
  return `from ${size} to ${10 * size} routes: ${time.toFixed(1)} times the CPU, ${memory.toFixed(1)} times the memory (${mib(large.heap)})`;
}
