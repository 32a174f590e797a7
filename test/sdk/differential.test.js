import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { addContext, createLogger, span } from 'spanlight';
import { configureLogging } from 'spanlight/log';
import { project, runApp } from '../helpers/app.js';
import { capture } from '../helpers/capture.js';
import { verifySameAsStock } from '../helpers/differential.js';
import { startReceiver } from '../helpers/receiver.js';

test("spans are exported as the stock SDK's would be", (t) => verifySameAsStock(t, process.execPath, project(t)));

test('a lean span has the times of its work, and obeys the standard limits', async (t) => {
  const app = `import { span } from 'spanlight'; import { setTimeout as sleep } from 'node:timers/promises';
    console.log(Date.now());
    await span('lean', { text: 'abcdef' }, () => sleep(30));
    await span('handed over', (each) => sleep(30).then(() => each.addEvent('late')));`;
  for (const [limit, text] of [
    [undefined, 'abcdef'],
    ['3', 'abc'],
  ]) {
    const receiver = await startReceiver(t);
    const { stdout } = await runApp(t, app, { ...receiver.env, OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT: limit });
    assert.equal(receiver.span('lean').attributes.text, text);
    for (const { startTimeUnixNano: start, endTimeUnixNano: end, events } of receiver.spans) {
      const times = [start, ...events.map((each) => each.timeUnixNano), end].map(
        (time) => Number(BigInt(time) / 1000n) / 1000,
      );
      assert.ok(
        times[0] >= Number(stdout) &&
          times[1] - times[0] >= 28 &&
          times[1] <= times.at(-1) &&
          times.at(-1) <= Date.now(),
      );
    }
  }
});

test('a log line written directly is the one that pino writes', (t) => {
  const { lines } = capture(t);
  t.after(() => configureLogging());
  const name = fc.constantFrom(
    'a',
    'b',
    '"',
    'level',
    '_level',
    'msg',
    'logger',
    'service',
    'password',
    'err',
    'toString',
    '1',
  );
  const text = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.constantFrom('%s', '100%%', 'http://u:p@h/?token=1', '\ud800'),
  );
  const fields = fc.dictionary(name, fc.oneof(text, fc.anything({ maxDepth: 1, withBigInt: true, withDate: true })), {
    maxKeys: 2,
    noNullPrototype: true,
  });
  const property = fc.property(
    fields,
    fields,
    fields,
    fc.option(fields),
    text,
    (context, added, bound, given, message) => {
      const log = createLogger('x').child(bound);
      const write = () => (given ? log.warn(given, message) : log.warn(message));
      span('work', context, () => {
        // A filter sends every line through pino.
        for (const filters of [[], [{ allow: () => true }]]) {
          configureLogging({ filters });
          if (filters.length === 0) (write(), addContext(added));
          write();
        }
      });
      const [, direct, throughPino] = lines.splice(0).map((line) => JSON.stringify({ ...line, time: 0 }));
      assert.ok(direct);
      assert.equal(direct, throughPino);
    },
  );
  fc.assert(property, { seed: 8, numRuns: 1500 });
});

test('values of the wrong type leave the batch readable', async (t) => {
  const receiver = await startReceiver(t);
  await runApp(
    t,
    "import { span } from 'spanlight'; span('odd', (each) => each.addEvent(404).setStatus({ code: 'ERROR' }));",
    receiver.env,
  );
  assert.deepEqual([receiver.span('odd').events[0].name, receiver.span('odd').status.code], ['404', 0]);
});
