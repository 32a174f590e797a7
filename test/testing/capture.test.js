import assert from 'node:assert/strict';
import { test } from 'node:test';
import { counter, logger, span } from 'spanlight';
import { captureTelemetry } from 'spanlight/testing';

const work = (name) => span(name, () => counter('work').add(1));

test('a capture holds only what happened between its start or reset and its stop', () => {
  work('before');
  const captured = captureTelemetry();
  work('forgotten');
  logger.info('forgotten');
  captured.reset();
  work('kept');
  logger.info('kept');
  captured[Symbol.dispose]();
  work('after');
  assert.deepEqual(
    [captured.spans.map(({ name }) => name), captured.lines.map(({ msg }) => msg)],
    [['kept'], ['kept']],
  );
  assert.deepEqual(captured.metric('work'), { value: 1, count: 0 });
});

test('a second capture is refused while one is running', (t) => {
  t.after(captureTelemetry().stop);
  assert.throws(captureTelemetry, { code: 'SPANLIGHT_CAPTURE_ACTIVE' });
});
