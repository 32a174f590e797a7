import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { startApp } from '../test/helpers/app.js';
import { eventually } from '../test/helpers/net.js';
import { startReceiver } from '../test/helpers/receiver.js';

const LINES = 20_000;
const APP = `import { logger } from 'spanlight';
  console.error('begun');
  process.stdout._handle.setBlocking(false); // as another process on the same pipe may leave it
  for (let n = 0; n < ${LINES}; n++) logger.info({ n }, 'line');
  console.error('done');`;

/** The process waits, and so neither loses lines nor piles them up. */
export async function stdoutStalls(t, { isShort }) {
  const seconds = isShort ? 1 : 10;
  const app = startApp(t, APP, (await startReceiver(t)).env);
  app.child.stdout.pause();
  await eventually(() => app.stderr.includes('begun'));
  await sleep(seconds * 1000);
  assert.equal(app.stderr, 'begun\n');
  app.child.stdout.resume();
  const { code, stderr } = await app.ended;
  assert.deepEqual([code, stderr], [0, 'begun\ndone\n']);
  assert.deepEqual(
    app.lines().map(({ n }) => n),
    [...Array(LINES).keys()],
  );
  return `held for ${seconds} s, then all ${LINES} lines arrived in order`;
}

export async function stdoutCloses(t) {
  const receiver = await startReceiver(t);
  const app = startApp(t, APP, receiver.env);
  app.child.stdout.destroy();
  const { code, stderr } = await app.ended;
  assert.equal(code, 0);
  assert.match(stderr, /^begun\nspanlight: a log line could not be written: .*EPIPE.*\ndone\n$/);
  assert.equal(
    receiver.point('spanlight.telemetry.dropped', { signal: 'logs', reason: 'write_failed' }).asDouble,
    LINES,
  );
  return `no crash, one warning, ${LINES} lines counted as dropped`;
}
