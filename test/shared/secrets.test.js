import assert from 'node:assert/strict';
import { test } from 'node:test';
import { safeCopy } from '../../src/shared/secrets/safe-copy.js';
import { inspect } from 'node:util';
import { setMasks } from '../../src/shared/secrets/masks.js';
import { redactText } from '../../src/shared/secrets/redact-text.js';
import { redactUrls } from '../../src/shared/secrets/redact-urls.js';
import { isSecret, setAllowedNames } from '../../src/shared/secrets/names.js';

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

const JWT = 'eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiJodW50ZXIyIn0.c2lnbmF0dXJl';
const PEM = '-----BEGIN EC PRIVATE KEY-----\nhunter2\n-----END EC PRIVATE KEY-----';

test('keys, tokens and serialised bodies are found in any text', () => {
  for (const [text, expected] of [
    [`key ${PEM} end`, 'key [REDACTED] end'],
    [PEM.slice(0, 40), '[REDACTED]'],
    [`got ${JWT}, then`, 'got [REDACTED], then'],
    [`/a/Bearer%20${JWT}`, '/a/Bearer%20[REDACTED]'],
    ['sent Bearer abc123+/= twice', 'sent Bearer [REDACTED] twice'],
    ['Authorization: Basic dTpodW50ZXIy', 'Authorization: Basic [REDACTED]'],
    ['client_secret=hunter2&scope=read', 'client_secret=REDACTED&scope=read'],
    ['body {"user":"ada","password": "a\\"b,}c","n":1}', 'body {"user":"ada","password": "[REDACTED]","n":1}'],
    ['{"credentials":{"a":["}"]},"pin":1234,"ok":true}', '{"credentials":"[REDACTED]","pin":"[REDACTED]","ok":true}'],
    [
      inspect({ user: 'ada', password: "it's, }", auth: { a: [1] }, n: 1 }),
      "{ user: 'ada', password: '[REDACTED]', auth: '[REDACTED]', n: 1 }",
    ],
    [inspect(new Map([['x-api-key', 'hunter2']])), "Map(1) { 'x-api-key' => '[REDACTED]' }"],
    [inspect({ secret: 'line\n'.repeat(30) }).replace(/:\s+/, ': '), "{\n  secret: '[REDACTED]'\n}"],
    ['body: grant_type=x&client_secret=hunter2\n', 'body: grant_type=x&client_secret=REDACTED\n'],
    ['{"body":"a=1&code=hunter2"}', '{"body":"a=1&code=REDACTED"}'],
    ["{ body: 'a=b&client_secret=hunter2' }", "{ body: 'a=b&client_secret=REDACTED' }"],
    ['login password="hunter 2" tokens=5', 'login password=REDACTED tokens=5'],
    ['Bearer 12|hunter2 and Bearer abcd123:hunter2', 'Bearer [REDACTED] and Bearer [REDACTED]'],
    ['Authorization: Bearer abcdefghijklmnop', 'Authorization: Bearer [REDACTED]'],
    ['{"user[password]":"hunter2"}', '{"user[password]":"[REDACTED]"}'],
    ['cut "password": "hunter2"', 'cut "password": "[REDACTED]"'],
    ['{"password": hunter2}', '{"password": "[REDACTED]"}'],
    [JSON.stringify({ key: Buffer.from('hunter2') }), '{"key":{"type":"Buffer","data":"[REDACTED]"}}'],
    ['GET / HTTP/1.1\r\nx-api-key: hunter2\r\nHost: h\r\n', 'GET / HTTP/1.1\r\nx-api-key: [REDACTED]\r\nHost: h\r\n'],
    ['{ login(name: "a", password: "hunter2") { id } }', `{ login(name: "a", password: '[REDACTED]') { id } }`],
    ['data={"a":1}&password=ab"cd&token=hunter2', 'data={"a":1}&password=REDACTED&token=REDACTED'],
    ['sent q="shoes"&api_key=hunter2', 'sent q="shoes"&api_key=REDACTED'],
    ['Update failed: user=bob,password=hunter2', 'Update failed: user=bob,password=REDACTED'],
    ["[auth=ok] password='correct horse' done", '[auth=REDACTED] password=REDACTED done'],
    ['{ user: bob, token: hunter2, pin: -12 }', "{ user: bob, token: '[REDACTED]', pin: '[REDACTED]' }"],
    ['Bearer abcdef-ghijkl', 'Bearer [REDACTED]'],
    ['{"password":"cut of', '{"password":"[REDACTED]"'],
    [
      JSON.stringify(JSON.stringify({ token: 'a"b', n: 1 })),
      JSON.stringify(JSON.stringify({ token: '[REDACTED]', n: 1 })),
    ],
    [
      `Unexpected token 'h', ..."assword": hunter2}" is not valid JSON`,
      "Unexpected token 'h', the text is not valid JSON",
    ],
  ])
    assert.equal(redactText(text), expected);
});

test('text that only speaks of secrets is left alone', () => {
  for (const text of [
    'Bearer token missing; use bearer authentication',
    '-----BEGIN CERTIFICATE-----\nabc\n-----END CERTIFICATE-----',
    'SELECT "password" FROM users WHERE token = $1',
    '{"total_tokens":3,"hasPassword":true}',
    'page=2&sort=name',
    'UPDATE users SET name=?,password=?,cache_key=?,age=? WHERE token=?',
    'SELECT "id","session_id"::uuid FROM "sessions"',
    'mutation L($email: String!, $password: String!) { login(email: $email, password: $password) { id } }',
    'cannot read "token.json": ENOENT',
    "Error: bad { id: 1 }, auth: user's account is locked\n    at main (app.js:1:1)",
    'code=ECONNRESET',
    'key=user:42',
    'field "name" of file "config.json" is not valid JSON',
    'Bearer token-based auth failed',
    'eyJ is how they start',
  ])
    assert.equal(redactText(text), text);
});

test('measurements under a secret-looking name stay, and numbers that are secrets do not', () => {
  const kept = {
    tokensUsed: 5,
    timeToFirstToken: 12,
    authDurationMs: 4,
    tokens_per_second: 3,
    tokenUsage: { input: 1, cached: { read: null } },
  };
  assert.deepEqual(safeCopy('fields', kept), kept);
  const hidden = {
    pinCode: 1,
    oneTimePin: 1,
    oneTimePasswordCode: 1,
    otp: 1,
    tokensUsed: 'a',
    tokenUsage: { id: 'a' },
    otpDetails: { n: 1 },
    tokens: [1],
  };
  assert.deepEqual(new Set(Object.values(safeCopy('fields', hidden))), new Set(['[REDACTED]']));
});

test('an allowed name is kept in fields, URLs and bodies, in any spelling', (t) => {
  setAllowedNames(['tokenBudget', 'code']);
  t.after(() => setAllowedNames([]));
  const fields = { token_budget: 'high', url: '/a?code=7', body: '{"tokenBudget":"low"}' };
  assert.deepEqual(safeCopy('fields', { ...fields, token: 'a' }), { ...fields, token: '[REDACTED]' });
});

test('masks hide cards, emails, addresses and patterns, and not what resembles them', (t) => {
  setMasks(['card', 'email', 'ip', /ACCT-\d+|$/iy]);
  t.after(() => setMasks([]));
  const masked = [
    '4242424242424242',
    '4242 4242 4242 4242',
    '3782-822463-10005',
    'zoë+a@mail.example.com',
    'a%40b.io',
    '10.0.0.1',
    '2001:db8::1',
    '::ffff:10.0.0.1',
    'acct-12',
  ];
  for (const text of masked) assert.equal(redactText(`(${text}).`), '([REDACTED]).', text);
  const kept = [
    '4242424242424241',
    '1766300000008',
    '42424242-4242-4242-4242-424242424242',
    'pino@10.4.0',
    '1.2.3.4.5',
    '300.1.1.1',
    '12:30:45',
    'a::b',
  ];
  for (const text of kept) assert.equal(redactText(text), text);
  assert.deepEqual(safeCopy('numbers', [4242424242424242, 1766300000008]), ['[REDACTED]', 1766300000008]);
});

test('every pattern takes linear time', (t) => {
  setMasks(['card', 'email', 'ip']);
  t.after(() => setMasks([]));
  const pieces = [
    'eyJ',
    '{ pin: ',
    ',     ',
    'eyJaaaaaaa.',
    '%20eyJaaaaaaa',
    'Bearer ',
    '-----BEGIN PRIVATE KEY-----',
    '"pin":',
    '"tokensUsed":[',
    '"',
    '\\"',
    'a=',
    ' a="',
    "'a: \r\n'",
    '"Buffer","data":[1',
    '?a',
    ';a=%3Fa',
    '://',
    'a@',
    'a.',
    '4',
    '4242 ',
    '1.',
    '1:',
  ];
  for (const piece of pieces) {
    const text = `=" is not valid JSON @ eyJ ${piece.repeat(2e6 / piece.length)}`;
    assert.ok(redactText(text).length > 0, piece);
  }
});

test('a cut list of errors or chain of causes says so, and an error keeps its own type', () => {
  const errors = Array.from({ length: 14 }, (_, field) => ({ field }));
  const copy = safeCopy('err', Object.assign(new Error('invalid'), { errors, type: 'entity.too.large' }));
  assert.deepEqual(
    [copy.type, copy._type, copy.errors.at(-1)],
    ['Error', 'entity.too.large', { type: '[Truncated]', message: '5 more' }],
  );
  const chain = errors.reduce((cause) => new Error('link', { cause }), undefined);
  assert.match(JSON.stringify(safeCopy('err', chain)), /"cause":\{"type":"\[Truncated\]"/);
});
