import assert from 'node:assert/strict';
import { test } from 'node:test';
import { customBackend, setDefaultBackend } from 'spanlight/backends';
import { mapDriver } from '../helpers/cache-backends.js';
import { capture } from '../helpers/capture.js';

const LIMIT = 600_000;
const value = Buffer.from('value');
const METHODS = ['get', 'set', 'delete', 'exists', 'add', 'health', 'close'];
const everyMethod = (method) => Object.fromEntries(METHODS.map((name) => [name, method]));
const operationsOf = ({ cache }, limit) => [
  ...['get', 'delete', 'exists'].map((name) => () => cache[name]('k', limit)),
  ...['set', 'add'].map((name) => () => cache[name]('k', value, 1000, limit)),
];

test("a driver that hangs is ended by the sooner of its deadline and the caller's", async () => {
  const driver = everyMethod(() => new Promise(() => {}));
  const [quick, slow] = [10, LIMIT].map((timeout) => customBackend(driver, { timeout }));
  for (const operation of [...operationsOf(quick, LIMIT), ...operationsOf(slow, 10)])
    await assert.rejects(operation(), { reason: 'timeout', message: /within 10 ms/ });
  assert.equal((await quick.health()).ok, false);
  await assert.rejects(quick.close(), { reason: 'timeout' });
});

test('whatever a driver throws is a counted BackendError', async (t) => {
  const captured = capture(t);
  for (const thrown of [new Error('broken'), 'text', undefined, null]) {
    for (const method of [
      () => Promise.reject(thrown),
      () => {
        throw thrown;
      },
    ]) {
      const backend = customBackend(everyMethod(method), { kind: 'mine' });
      for (const operation of operationsOf(backend, LIMIT))
        await assert.rejects(operation(), { code: 'SPANLIGHT_BACKEND_FAILED', reason: 'unavailable', cause: thrown });
      assert.equal((await backend.health()).ok, false);
    }
  }
  assert.equal(captured.metric('spanlight.backend.errors', { 'backend.kind': 'mine' }).value, 48);
});

test('a driver that is not one is refused, without repeating it', () => {
  const isRefusal = ({ code, message }) => code === 'SPANLIGHT_INVALID_CONFIG' && !message.includes('hunter2');
  for (const driver of [
    undefined,
    'db://a:hunter2@b',
    new Map(),
    { ...mapDriver(), health: true },
    { ...mapDriver(), add: true },
  ])
    assert.throws(() => customBackend(driver), isRefusal);
  for (const options of [{ kind: 'a b' }, { timeout: 0 }, { ttl: 1 }])
    assert.throws(() => customBackend(mapDriver(), options), isRefusal);
  assert.throws(() => setDefaultBackend(mapDriver()), /customBackend\(\)/);
});

test('a driver keeps its this, gets whole milliseconds, and is closed once', async () => {
  const driver = {
    ...mapDriver(),
    calls: [],
    set(_key, _value, ttlMs) {
      this.calls.push(ttlMs);
    },
    close() {
      this.calls.push('close');
    },
  };
  const backend = customBackend(driver);
  for (const ttlMs of [0.2, 1.5, Infinity]) await backend.cache.set('k', value, ttlMs, LIMIT);
  await Promise.all([backend.close(), backend.close()]);
  assert.deepEqual(driver.calls, [1, 2, undefined, 'close']);
});

test('null is a miss, text is a failure, and health may answer in several ways', async () => {
  const giving = (answer) => customBackend(everyMethod(() => answer));
  assert.equal(await giving(null).cache.get('k', LIMIT), undefined);
  await assert.rejects(giving('text').cache.get('k', LIMIT), /must give the bytes/);
  const answers = [undefined, null, true, 'PONG', { ok: true }, false, { ok: false }];
  assert.deepEqual(await Promise.all(answers.map(async (answer) => (await giving(answer).health()).ok)), [
    true,
    true,
    true,
    true,
    true,
    false,
    false,
  ]);
});
