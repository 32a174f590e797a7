import assert from 'node:assert/strict';
import { test } from 'node:test';
import { memory } from 'spanlight/backends';
import { captureWarnings } from '../helpers/capture.js';

test('beyond maxBytes, the values used longest ago are evicted', () => {
  const { cache } = memory({ maxBytes: 10_000 });
  for (const key of 'abc') cache.set(key, Buffer.alloc(3000), Infinity);
  cache.get('a');
  cache.set('d', Buffer.alloc(3000), Infinity);
  assert.deepEqual(
    [...'abcd'].filter((key) => cache.exists(key)),
    ['a', 'c', 'd'],
  );
});

test('changing a value that was read does not change the stored one', () => {
  const { cache } = memory();
  cache.set('k', Buffer.from('kept'), Infinity);
  cache.get('k').fill(0);
  assert.equal(`${cache.get('k')}`, 'kept');
});

test('a listener that throws fails neither the publisher nor the other listeners', (t) => {
  const [warnings, heard] = [captureWarnings(t), []];
  const { messages } = memory();
  messages.subscribe('news', { message: assert.fail, listening() {} });
  messages.subscribe('news', { message: (text) => heard.push(text), listening() {} });
  messages.publish('news', 'hello');
  assert.deepEqual([heard, warnings.length], [['hello'], 1]);
});
