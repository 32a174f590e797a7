import assert from 'node:assert/strict';
import { test } from 'node:test';
import { instrument } from 'spanlight';
import { cache } from 'spanlight/cache';
import { CircuitBreaker, Retry } from 'spanlight/resilience';
import { capture } from '../helpers/capture.js';

test('under experimentalDecorators, a method may be named by a number', async (t) => {
  capture(t);
  for (const decorator of [instrument, cache.local, new CircuitBreaker('b').protect, new Retry('r').protect]) {
    const method = async () => 'answer';
    const { value } = decorator(class Pages {}.prototype, 404, { value: method });
    assert.notEqual(value, method);
    assert.equal(await value.call({}), 'answer');
  }
});

test('a decorator with options wraps each function of a list', (t) => {
  capture(t);
  const [double] = [(n) => 2 * n].map(instrument({ name: 'double' }));
  assert.equal(double(2), 4);
});
