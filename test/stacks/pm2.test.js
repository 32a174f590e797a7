import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { eventually } from '../helpers/net.js';
import { startReceiver } from '../helpers/receiver.js';
import { installStack, setupIn } from '../helpers/stack.js';

test("under PM2 in cluster mode, each worker's lines reach its log, and its last spans the collector", async (t) => {
  const stack = await installStack(t, 'pm2', { recipes: ['ecosystem.config.cjs'] });
  const receiver = await startReceiver(t);
  const env = { ...receiver.env, PM2_HOME: join(stack.cwd, 'home'), SPANLIGHT_BATCH_DELAY: '1h' };
  // pm2-runtime is PM2 with its daemon in the foreground, so that it ends with the test.
  const run = stack.launch(t, ['pm2-runtime', 'start', 'ecosystem.config.cjs'], { env });
  const logged = () => run.stdout.split('\n').filter((line) => line.includes('worker started'));
  try {
    await eventually(() => logged().length === 2, 60_000);
    const files = readdirSync(join(env.PM2_HOME, 'logs')).filter((name) => name.includes('-out'));
    await eventually(
      () =>
        files.filter((name) => readFileSync(join(env.PM2_HOME, 'logs', name), 'utf8').includes('"trace_id"')).length ===
        2,
    );
  } finally {
    await run.stop('SIGINT');
  }
  assert.equal(new Set(receiver.spans.map(({ resource }) => resource['service.instance.id'])).size, 2);
  assert.deepEqual(
    receiver.spans.map(({ service }) => service),
    ['pm2-stack', 'pm2-stack'],
  );
  assert.ok(setupIn(await stack.doctor(t), 'PM2'));
});
