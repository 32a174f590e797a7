import assert from 'node:assert/strict';
import { runApp } from '../test/helpers/app.js';
import { startReceiver } from '../test/helpers/receiver.js';

const SPANS = 20_000;

/** With default settings. The process stays, as a service would, until the receiver has said that all are there. */
export async function burst(t) {
  const receiver = await startReceiver(t, {
    intercept: (request, response) => request.url === '/count' && response.end(String(receiver.spans.length)),
  });
  const app = `import { span } from 'spanlight'; import { setTimeout as sleep } from 'node:timers/promises';
    for (let n = 0; n < ${SPANS}; n++) span('item', { n }, () => {});
    for (let n = 0; n < 300 && await (await fetch('${receiver.url}/count')).text() < ${SPANS}; n++) await sleep(100);`;
  const { code, stderr } = await runApp(t, app, receiver.env);
  const items = receiver.spans.filter(({ name }) => name === 'item');
  assert.deepEqual(
    [code, stderr, items.length, new Set(items.map(({ attributes }) => attributes.n)).size],
    [0, '', SPANS, SPANS],
  );
  assert.equal(receiver.point('spanlight.telemetry.dropped'), undefined);
  return `${items.length} spans of one tick arrived`;
}
