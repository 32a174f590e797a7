import assert from 'node:assert/strict';
import { test } from 'node:test';
import { boolean, duration, oneOf } from '../../src/config/kinds.js';
import { option, resolveConfig } from '../../src/config/resolve.js';
import { resolveSettings } from '../../src/sdk/config/settings.js';
import { setEnv } from '../helpers/capture.js';

const schema = {
  leaseDuration: option(duration(), 1000),
  fair: option(boolean, false),
  mode: option(oneOf('fast', 'safe'), 'fast'),
};
const resolve = (options) => resolveConfig({ label: 'Thing', envPrefix: 'THING_', schema }, options);

test('code wins over the environment and that over the default; undefined and an empty variable are unset', (t) => {
  setEnv(t, { THING_LEASE_DURATION: '2s', THING_FAIR: ' TRUE ', THING_MODE: '  ' });
  assert.deepEqual(resolve({ leaseDuration: undefined }), { leaseDuration: 2000, fair: true, mode: 'fast' });
  assert.deepEqual(resolve({ leaseDuration: 5, fair: false, mode: ' Safe' }), {
    leaseDuration: 5,
    fair: false,
    mode: 'safe',
  });
  assert.ok(Object.isFrozen(resolve()));
});

test('envPrefix and readEnv adjust what is read', (t) => {
  setEnv(t, { THING_MODE: 'safe', MY_FAIR: 'yes' });
  assert.deepEqual(resolve({ envPrefix: 'MY' }), { leaseDuration: 1000, fair: true, mode: 'fast' });
  assert.equal(resolve({ readEnv: false }).mode, 'fast');
});

test('durations take every unit, and nothing else', () => {
  const good = {
    '250ms': 250,
    '1.1s': 1100,
    '5m': 300_000,
    '1.5h': 5_400_000,
    '30d': 2_592_000_000,
    ' 1W ': 604_800_000,
  };
  for (const [leaseDuration, ms] of Object.entries(good)) assert.equal(resolve({ leaseDuration }).leaseDuration, ms);
  for (const leaseDuration of ['', 's', '-1s', '1y', '1h30m', NaN, Infinity, -1, 0, null, {}]) {
    assert.throws(() => resolve({ leaseDuration }), /option leaseDuration \(set in code\) must be a duration/);
  }
});

test('a bare number in a variable is refused with both spellings', (t) => {
  setEnv(t, { THING_LEASE_DURATION: '60' });
  assert.throws(resolve, {
    code: 'SPANLIGHT_INVALID_CONFIG',
    message: /\(from THING_LEASE_DURATION\).*"60ms" for milliseconds or "60s" for seconds/,
  });
});

test('an unknown option or value is refused with what is allowed', () => {
  assert.throws(
    () => resolve({ mdoe: 'fast' }),
    /unknown option "mdoe" in code. The options are leaseDuration, fair, mode/,
  );
  assert.throws(() => resolve({ mode: 'quick' }), /must be one of fast, safe, not "quick"/);
});

test('a refused endpoint or header is not repeated in the error', () => {
  for (const options of [{ endpoint: 'user:hunter2@host' }, { headers: { authorization: 'hunter2\n' } }]) {
    assert.throws(
      () => resolveSettings(options),
      ({ message }) => /must be/.test(message) && !/hunter2/.test(message),
    );
  }
});
