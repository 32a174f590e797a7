import assert from 'node:assert/strict';
import { test } from 'node:test';
import { safeCopy } from '../../src/shared/safe-copy.js';
import { isSecret, redactUrls } from '../../src/shared/secrets.js';

test('secret names are recognised in any spelling, and ordinary ones are not', () => {
  const secret =
    'password DB_PASSWORD password2 newpassword accessToken refreshtoken tokens X-API-Key apikey APIKey set-cookie clientSecret userPin userpwd accesstokens Authorization';
  const ordinary = 'author shipping passenger tokenizer key code compass mapping tokenType authMethod orderId cacheKey';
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
  for (const text of [
    'mail ada@example.com',
    'https://host/@ada?page=1',
    'why? a=b',
    'http://host:80/@ada',
    'http://[::1]:80/@ada',
  ])
    assert.equal(redactUrls(text), text);
});

test('secrets in connection strings, nested URLs and raw headers are found', () => {
  const values = [
    'pg://u:a#/hunter2@h/db',
    'jdbc:x://h;user=a;password=hunter2',
    '/?subscription-key=hunter2',
    '/?next=https%3A%2F%2Fu%3Ahunter2%40h',
    ['Host', 'h', 'Cookie', 'hunter2'],
  ];
  assert.doesNotMatch(JSON.stringify(safeCopy('values', values)), /hunter2/);
});

// Ten megabytes would take hours if the time grew with the square of the length.
test('huge names and texts are scanned in linear time', () => {
  assert.equal(isSecret(`${'1'.repeat(1e7)}x`), false);
  assert.equal(redactUrls(`?${'a'.repeat(1e7)}=`).length, 1e7 + 2);
});
