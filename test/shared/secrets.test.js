import assert from 'node:assert/strict';
import { test } from 'node:test';
import { isSecret, redactUrls } from '../../src/shared/secrets.js';

test('secret names are recognised in any spelling, and ordinary ones are not', () => {
  const secret =
    'password DB_PASSWORD password2 newpassword accessToken refreshtoken tokens X-API-Key apikey APIKey set-cookie clientSecret userPin Authorization';
  const ordinary = 'author shipping passenger tokenizer key code compass mapping orderId cacheKey';
  assert.deepEqual(
    secret.split(' ').filter((name) => !isSecret(name)),
    [],
  );
  assert.deepEqual(
    ordinary.split(' ').filter((name) => isSecret(name)),
    [],
  );
});

test('URLs lose their credentials and secret parameters, and other text is left alone', () => {
  assert.equal(
    redactUrls('see amqp://a:p@ss@mq/v?x=1&sig=2#access_token=3 now'),
    'see amqp://REDACTED@mq/v?x=1&sig=REDACTED#access_token=REDACTED now',
  );
  for (const text of ['mail ada@example.com', 'https://host/@ada?page=1', 'why? a=b'])
    assert.equal(redactUrls(text), text);
});
