import assert from 'node:assert/strict';
import { symlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import { findApiCopies } from '../../src/cli/doctor/api-copies.js';
import { hideUrl } from '../../src/cli/doctor/hide.js';
import { KNOWN_VARIABLES, readersOf } from '../../src/cli/doctor/known-variables.js';
import { nearestVariable } from '../../src/cli/doctor/nearest.js';
import { placeIn } from '../../src/cli/doctor/ranges.js';
import { variableName } from '../../src/config/resolve.js';
import { definitionsOf } from '../../src/sdk/instrumentations/create.js';
import { KNOWN } from '../../src/sdk/instrumentations/known.js';
import { scratch } from '../helpers/app.js';
import { read } from '../helpers/shipped.js';

test('the known variables are those of docs/configuration.md', () => {
  const inTables = read('docs/configuration.md')
    .split(/^## /m)
    .flatMap((section) => {
      const prefix = /^Prefix `(\S+)`/m.exec(section)?.[1];
      return prefix ? [...section.matchAll(/^\| `(\w+)`/gm)].map(([, option]) => variableName(prefix, option)) : [];
    });
  const inProse = [
    ...['key', 'keyOrder', 'tags', 'onEvict'].map((option) => variableName('SPANLIGHT_CACHE_<NAME>_', option)),
    ...read('docs/configuration.md').match(/SPANLIGHT_(\w*MASTER_KEYS?|SECRET_NAMES)/g),
  ];
  const sorted = (names) => [...new Set(names)].sort();
  assert.deepEqual(sorted(KNOWN_VARIABLES.map(({ pattern }) => pattern)), sorted([...inTables, ...inProse]));
  for (const { pattern } of KNOWN_VARIABLES) assert.ok(readersOf(pattern.replace('<NAME>', 'A_B')).length > 0, pattern);
});

test('the nearest variable keeps the name of the instance', () => {
  const cases = {
    SPANLIGHT_SAMPLE_RATE: 'SPANLIGHT_SAMPLE_RATIO',
    SPANLIGHT_SERVICENAME: 'SPANLIGHT_SERVICE_NAME',
    spanlight_endpoint: 'SPANLIGHT_ENDPOINT',
    SPANLIGHT_MASTERKEY: 'SPANLIGHT_MASTER_KEY',
    SPANLIGHT_PREVIOUS_MASTER_KEY: 'SPANLIGHT_PREVIOUS_MASTER_KEYS',
    SPANLIGHT_CACHE_USER_BY_ID_TLL: 'SPANLIGHT_CACHE_USER_BY_ID_TTL',
    SPANLIGHT_CAHCE_USER_TTL: 'SPANLIGHT_CACHE_USER_TTL',
    SPANLIGHT_CACHE_TTL: 'SPANLIGHT_CACHE_<NAME>_TTL',
    SPANLIGHT_LOCK_CART_LEASEDURATION: 'SPANLIGHT_LOCK_CART_LEASE_DURATION',
    'SPANLIGHT_CIRCUITBREAKER_PAY-EU_RESET_TIMEOUT': 'SPANLIGHT_CIRCUIT_BREAKER_PAY_EU_RESET_TIMEOUT',
  };
  for (const [typed, meant] of Object.entries(cases)) assert.equal(nearestVariable(typed), meant);
});

test("ranges are judged as OpenTelemetry judges them, for every bundled instrumentation's", () => {
  const { satisfies } = createRequire(import.meta.url)(
    '../../node_modules/@opentelemetry/instrumentation/build/src/semver.js',
  );
  const bundled = Object.keys(KNOWN)
    .filter((name) => KNOWN[name].targets.length > 0 && !KNOWN[name].isOwn)
    .flatMap(definitionsOf)
    .flatMap(({ supportedVersions }) => supportedVersions);
  for (const range of new Set([...bundled, '*', '1.x', '3.3.*', '~1.4', '^0.5.1', '>2', '<=2.4', '1 - 3', '1 || 3'])) {
    for (let major = 0; major < 24; major++) {
      for (const rest of ['0.0', '0.3', '3.0', '4.2', '5.5', '6.9', '18.0', '30.1', '5.0-beta.1']) {
        const version = `${major}.${rest}`;
        assert.equal(placeIn(version, [range]) === 'within', satisfies(version, range), `${version} in ${range}`);
      }
    }
  }
  assert.deepEqual(
    ['0.9.0', '3.0.0', '6.0.0', 'next'].map((version) => placeIn(version, ['^1.0.0', '^5.0.0'])),
    ['too old', 'unsupported', 'too new', 'unsupported'],
  );
});

test('the search for copies survives a circle of links, and says when it stops early', (t) => {
  const directory = scratch(t, {
    'node_modules/a/index.js': '',
    'node_modules/b/node_modules/c/node_modules/@opentelemetry/api/package.json': '{"version":"1.9.0"}',
  });
  symlinkSync(directory, join(directory, 'node_modules/self'));
  const { copies, complete } = findApiCopies([directory]);
  assert.deepEqual([copies.length, complete], [1, true]);
  assert.deepEqual(findApiCopies([directory], 2), { copies: [], complete: false });
});

test('credentials and queries are hidden, in malformed URLs too', () => {
  assert.equal(hideUrl('https://me:hunter2@host:1/a?b=hunter2'), 'https://[REDACTED]@host:1/a?[REDACTED]');
  for (const url of ['me:hunter2@host', 'http://me:1/hunter2@host', 'http://me:hunter2?x@host', 'http://h?a=b@hunter2'])
    assert.doesNotMatch(hideUrl(url), /hunter2/);
  for (const text of ['@shop/api', 'http://host:1/a', '0 3 * * ?']) assert.equal(hideUrl(text), text);
});
