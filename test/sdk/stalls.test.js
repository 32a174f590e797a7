import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { nodeOfVersion } from '../../scripts/runtimes.js';
import { launch, project } from '../helpers/app.js';
import { eventually } from '../helpers/net.js';
import { startReceiver } from '../helpers/receiver.js';
import { REASON } from '../helpers/recorder.js';

// The threshold is high, so that a busy machine does not make stalls of its own.
const PRELUDE = `import { execFileSync } from 'node:child_process';
  import { setTimeout as sleep } from 'node:timers/promises';
  import { span } from 'spanlight';
  function crunch(ms) { let sum = 0; for (const end = Date.now() + ms; Date.now() < end;) for (let n = 0; n < 1e5; n++) sum += n; return sum; }
  function validate() { return /^(a+)+$/.test('a'.repeat(64) + '!'); }
  await sleep(1000);`;

async function start(t, source, { major = 20, env } = {}) {
  const receiver = await startReceiver(t);
  const cwd = project(t, { 'app.js': PRELUDE + source });
  const settings = { SPANLIGHT_BLOCK_THRESHOLD: '700ms', SPANLIGHT_SAMPLE_RATIO: '0', SPANLIGHT_KEEP_ERRORS: 'true' };
  const app = launch(t, nodeOfVersion(major), ['--import', 'spanlight/tracing', 'app.js'], {
    cwd,
    env: { ...receiver.env, ...settings, ...env },
  });
  return { receiver, app, cwd };
}

const stallsOf = (receiver, name) => receiver.point('spanlight.eventloop.stalls', { 'operation.name': name })?.asDouble;

for (const major of [20, 24]) {
  test(`a stall names its function and operation and keeps its trace, beside profiling, on Node ${major}`, async (t) => {
    const source = `void span('bystander', () => sleep(100));
      await span('request', { orderId: 'o-1' }, () => sleep(20).then(() => span('hash', () => crunch(1800))));
      await sleep(200);
      span('hash', () => crunch(900));`;
    const { receiver, app, cwd } = await start(t, source, { major, env: { SPANLIGHT_PROFILING: 'true' } });
    await app.ended;
    const [line, ...more] = app.lines();
    assert.deepEqual([app.code, app.stderr, more], [0, '', []]);
    assert.deepEqual([line.level, line.operation, line.orderId], ['warn', 'hash', 'o-1']);
    assert.ok(line.duration_ms > 1700);
    // V8's profiler gives the time of a loop that was optimised as it ran to the function's caller.
    assert.match(line.stack, /^at (crunch \(file:.*app\.js:4|<anonymous> \(file:.*app\.js:7):/);
    const [event] = receiver.span('hash').events;
    assert.deepEqual([event.name, event.attributes.stack], ['event loop blocked', line.stack]);
    assert.deepEqual(
      [receiver.span('request').attributes[REASON], receiver.span('request').traceId],
      ['blocked', line.trace_id],
    );
    assert.deepEqual([receiver.span('bystander'), stallsOf(receiver, 'hash')], [undefined, 2]);
    assert.equal(readdirSync(join(cwd, 'profiles')).length, 1);
  });

  test(`a regular expression that never ends is reported while it runs, on Node ${major}`, async (t) => {
    const { app } = await start(t, 'validate();', { major });
    const line = await eventually(() => app.lines()[0]);
    assert.match(line.msg, /blocked for \d+ ms, and still is/);
    assert.match(line.stack, /at validate \(file:.*app\.js:5:/);
  });

  test(`a native call has no stack, and an exit right after it is undisturbed, on Node ${major}`, async (t) => {
    const source = `span('convert', () => execFileSync('sleep', ['1.2'])); process.exit(3);`;
    const { receiver, app } = await start(t, source, { major });
    await app.ended;
    assert.deepEqual([app.code, app.stderr, stallsOf(receiver, 'convert')], [3, '', 1]);
    assert.deepEqual(
      app.lines().map(({ operation, stack }) => [operation, stack]),
      [['convert', undefined]],
    );
  });
}

test('a process that was frozen has not stalled', async (t) => {
  const source = `console.log('ready'); const alive = setInterval(() => {}, 1000); process.once('SIGUSR2', () => setTimeout(clearInterval, 200, alive));`;
  const { receiver, app } = await start(t, source);
  await eventually(() => app.stdout !== '');
  await sleep(1000);
  app.child.kill('SIGSTOP');
  await sleep(1500);
  app.child.kill('SIGCONT');
  await app.stop('SIGUSR2');
  assert.deepEqual([app.stdout, stallsOf(receiver)], ['ready\n', 0]);
});

test('an operation that blocks and then waits is blamed, and not the next one to go on', async (t) => {
  const source = `void span('innocent', () => sleep(1));
    await span('guilty', () => (crunch(1000), sleep(200)));`;
  const { receiver, app } = await start(t, source);
  await app.ended;
  assert.deepEqual([app.lines()[0].operation, ...receiver.spans.map(({ name }) => name)], ['guilty', 'guilty']);
});
