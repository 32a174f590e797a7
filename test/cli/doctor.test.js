import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { launch, ROOT, runApp, scratch } from '../helpers/app.js';
import { freePort } from '../helpers/net.js';
import { startGrpcReceiver, startReceiver } from '../helpers/receiver.js';
import { PASSWORD, REDIS, startRedis } from '../helpers/redis.js';

const API = '@opentelemetry/api';
const installed = (versions) =>
  Object.fromEntries(
    Object.entries(versions).map(([path, version]) => [
      `node_modules/${path}/package.json`,
      JSON.stringify({ version }),
    ]),
  );
const application = (t, versions = { [API]: '1.9.0' }, dependencies = {}) =>
  scratch(t, {
    'package.json': JSON.stringify({ name: 'shop', version: '1.2.3', dependencies }),
    ...installed(versions),
  });

/** Unless `env` names an endpoint, it is a receiver of the test's own. */
async function run(t, args, env, cwd = application(t)) {
  const all = { ...(await startReceiver(t)).env, ...env };
  return launch(t, process.execPath, [join(ROOT, 'dist/cli.js'), 'doctor', ...args], { cwd, env: all }).ended;
}

async function doctor(t, env, cwd) {
  const { code, stdout, stderr } = await run(t, ['--json'], env, cwd);
  assert.equal(stderr, '');
  const report = JSON.parse(stdout);
  assert.deepEqual([code, report.ok], report.problems.length > 0 ? [1, false] : [0, true]);
  return {
    ...report,
    stdout,
    said: report.problems.map(({ message, fix }) => `${message} ${fix}`).join('\n'),
    statuses: report.signals.map(({ status }) => status),
    settings: Object.fromEntries(report.configuration.map(({ option, value, source }) => [option, [value, source]])),
  };
}

test('a healthy application has no problems, and nothing is started', async (t) => {
  const receiver = await startReceiver(t);
  const cwd = application(t);
  const { code, stdout, stderr } = await run(t, [], { ...receiver.env, SPANLIGHT_PROFILING: 'on' }, cwd);
  assert.deepEqual([code, stderr], [0, '']);
  assert.match(stdout, /serviceName +shop +package\.json\n[^]*traces +accepted[^]*logs +off[^]*No problems found\.\n$/);
  assert.deepEqual(receiver.requests.map(({ url }) => url).sort(), ['/v1/metrics', '/v1/traces']);
  assert.deepEqual([receiver.spans, receiver.points, existsSync(join(cwd, 'profiles'))], [[], [], false]);
});

test('each value names its source', async (t) => {
  const { settings, said } = await doctor(t, {
    NODE_ENV: 'staging',
    OTEL_RESOURCE_ATTRIBUTES: 'service.name=cart',
    OTEL_TRACES_SAMPLER_ARG: '1',
    OTEL_BSP_SCHEDULE_DELAY: 'soon',
    OTEL_BSP_MAX_QUEUE_SIZE: '5',
    SPANLIGHT_MAX_QUEUE_SIZE: '7',
    SPANLIGHT_EXPORTER: 'console',
  });
  const expected = {
    serviceName: ['cart', 'OTEL_RESOURCE_ATTRIBUTES'],
    serviceVersion: ['1.2.3', 'package.json'],
    environment: ['staging', 'NODE_ENV'],
    sampleRatio: [1, 'OTEL_TRACES_SAMPLER_ARG'],
    batchDelay: [1000, 'default'],
    maxQueueSize: [7, 'SPANLIGHT_MAX_QUEUE_SIZE'],
    metricsExporter: [['none'], 'SPANLIGHT_EXPORTER'],
    compression: ['none', 'default'],
  };
  for (const [option, setting] of Object.entries(expected)) assert.deepEqual(settings[option], setting, option);
  assert.match(said, /^OTEL_BSP_SCHEDULE_DELAY has an invalid value.*whole number.*"soon"\.$/);
});

test('secrets reach the collector but not the report', async (t) => {
  const receiver = await startReceiver(t, { intercept: (_, response) => response.writeHead(401).end('hunter2') });
  const env = {
    SPANLIGHT_ENDPOINT: `${receiver.url.replace('//', '//me:hunter2@')}/?tenant=hunter2`,
    SPANLIGHT_HEADERS: 'x-team=hunter2',
    OTEL_EXPORTER_OTLP_HEADERS: 'x-org=hunter2',
    OTEL_EXPORTER_OTLP_TRACES_HEADERS: 'hunter2',
    OTEL_EXPORTER_OTLP_COMPRESSION: `https://me:hunter2${'x'.repeat(90)}@host`,
    OTEL_RESOURCE_ATTRIBUTES: 'db.password=hunter2,license.key=hunter2,team=pay',
    SPANLIGHT_MASTER_KEY: 'hunter2',
    SPANLIGHT_CACHEKIT_IO_API_KEY: 'hunter2',
    SPANLIGHT_REDIS_PASWORD: 'hunter2',
    SPANLIGHT_REDIS_URL: 'redis:hunter2',
    SPANLIGHT_LOG_LEVEL: 'redis://:hunter2@host',
  };
  const report = await doctor(t, env);
  const text = await run(t, [], env);
  assert.doesNotMatch(report.stdout + text.stdout + text.stderr, /hunter2/);
  assert.equal(receiver.requests[0].headers['x-team'], 'hunter2');
  assert.equal(report.settings.headers[1], 'SPANLIGHT_HEADERS, OTEL_EXPORTER_OTLP_HEADERS');
  assert.equal(report.settings.resourceAttributes[0].team, 'pay');
  assert.match(report.said, /does not accept traces, metrics: HTTP 401.*SPANLIGHT_HEADERS/);
});

test('every signal is tried in every protocol', async (t) => {
  for (const protocol of ['http/json', 'http/protobuf', 'grpc']) {
    const receiver = await (protocol === 'grpc' ? startGrpcReceiver(t) : startReceiver(t));
    const env = { OTEL_EXPORTER_OTLP_PROTOCOL: protocol, OTEL_LOGS_EXPORTER: 'otlp', SPANLIGHT_COMPRESSION: 'gzip' };
    const { signals, said } = await doctor(t, { ...receiver.env, ...env });
    assert.deepEqual(
      signals.map((each) => [each.status, each.protocol]),
      Array(3).fill(['accepted', protocol]),
    );
    assert.deepEqual([said, receiver.requests.length], ['', 3]);
  }
});

test('an endpoint that fails is a problem with a fix for its cause', async (t) => {
  const answering = async (intercept) => (await startReceiver(t, { intercept })).env;
  const cases = [
    [
      { SPANLIGHT_ENDPOINT: `http://127.0.0.1:${await freePort()}` },
      /traces, metrics: ECONNREFUSED\. Start a collector/,
    ],
    [{ ...(await answering(() => true)), SPANLIGHT_EXPORT_TIMEOUT: '200ms' }, /no answer in time.*firewall/],
    [await answering((_, response) => response.end('<!doctype html>')), /a web page.*4318/],
    [
      await answering(({ url }, response) => url.endsWith('metrics') && response.writeHead(404).end()),
      /accept metrics: HTTP 404.*pipeline/,
    ],
    [(await startGrpcReceiver(t, { refuse: 16 })).env, /UNAUTHENTICATED.*credentials/],
  ];
  for (const [env, expected] of cases) assert.match((await doctor(t, env)).said, expected);
});

test('settings under which nothing is seen name the variable to unset', async (t) => {
  const cases = {
    OTEL_SDK_DISABLED: 'true',
    SPANLIGHT_ENABLED: 'no',
    OTEL_TRACES_EXPORTER: 'none',
    SPANLIGHT_SAMPLE_RATIO: '0',
    OTEL_TRACES_SAMPLER: 'always_off',
  };
  for (const [name, value] of Object.entries(cases))
    assert.match((await doctor(t, { [name]: value })).said, new RegExp(`^[^\\n]+ Unset ${name}\\b[^\\n]+$`));
  assert.equal((await doctor(t, { SPANLIGHT_SAMPLE_RATIO: '0', SPANLIGHT_SAMPLER: 'always_on' })).said, '');
});

test('mistyped and invalid variables are all reported, and nothing is sent while start() would throw', async (t) => {
  const receiver = await startReceiver(t);
  const { said, problems, variables, statuses } = await doctor(t, {
    ...receiver.env,
    SPANLIGHT_BATCH_DELAY: '500',
    SPANLIGHT_SAMPLE_RATIO: '2',
    SPANLIGHT_CACHE_USER_TLL: '5m',
    SPANLIGHT_CACHE_USER_TTL: '5m',
    SPANLIGHT_LOCK_CART_MAX_WAITERS: 'many',
    SPANLIGHT_LOG_FILTERS: 'a',
    SPANLIGT_ACCESS_LOG: 'true',
    SPANLIGHT_EMPTY: ' ',
  });
  assert.equal(problems.length, 6);
  assert.match(said, /SPANLIGHT_BATCH_DELAY is invalid, so start\(\) throws.*"500ms"/);
  assert.match(said, /SPANLIGHT_CACHE_USER_TLL .*nearest is SPANLIGHT_CACHE_USER_TTL\./);
  assert.match(said, /SPANLIGHT_LOCK_CART_MAX_WAITERS is invalid.*whole number/);
  assert.match(said, /SPANLIGHT_LOG_FILTERS .*only be set in code/);
  assert.match(said, /SPANLIGT_ACCESS_LOG .*nearest is SPANLIGHT_ACCESS_LOG\./);
  assert.deepEqual(variables, [{ name: 'SPANLIGHT_CACHE_USER_TTL', value: '5m' }]);
  assert.deepEqual([statuses, receiver.requests], [['unchecked', 'unchecked', 'off'], []]);
});

test('libraries are instrumented, off or out of range', async (t) => {
  const direct = { pg: '7.18.2', mongodb: '99.0.0', mysql2: '3.1.0', knex: '99.0.0', express: '5.0.0', redis: '5.1.0' };
  const cwd = application(t, { ...direct, [API]: '1.9.0', '@redis/client': '5.1.0', graphql: '16.9.0' }, direct);
  const { libraries, problems, said } = await doctor(t, { SPANLIGHT_DISABLED_INSTRUMENTATIONS: 'knex' }, cwd);
  assert.deepEqual(Object.fromEntries(libraries.map(({ name, status }) => [name, status])), {
    ...Object.fromEntries(
      ['http', 'undici', 'runtime-node', 'mysql2', 'redis', '@redis/client'].map((name) => [name, 'instrumented']),
    ),
    pg: 'too old',
    graphql: 'instrumented',
    mongodb: 'too new',
    knex: 'off',
    express: 'off',
  });
  assert.equal(problems.length, 2);
  assert.match(said, /mongodb 99\.0\.0 is too new[^]*pg 7\.18\.2 is too old.*>=8\.0\.3/);
});

test('the SDK agrees that a recent redis is traced through its client', async (t) => {
  const files = {
    'package.json': '{"name":"shop","type":"module","dependencies":{"redis":"5"}}',
    ...installed({ redis: '5.1.0', '@redis/client': '5.1.0' }),
  };
  const { code, stderr } = await runApp(t, '', { SPANLIGHT_EXPORTER: 'none' }, { files });
  assert.deepEqual([code, stderr], [0, '']);
});

test('copies of the API are found in nested and pnpm layouts, and links are no copies', async (t) => {
  const nested = await doctor(
    t,
    {},
    application(t, { [API]: '1.9.0', [`@a/b/node_modules/c/node_modules/${API}`]: '1.4.1' }),
  );
  assert.match(
    nested.said,
    /installed 2 times \(1\.9\.0, 1\.4\.1\).*dedupe.*\n.*1\.4\.1 in node_modules\/@a\/b.*outside/,
  );

  const inStore = (version) => `.pnpm/@opentelemetry+api@${version}/node_modules/${API}`;
  for (const versions of [['1.9.0'], ['1.9.0', '1.9.1']]) {
    const cwd = application(t, Object.fromEntries(versions.map((version) => [inStore(version), version])));
    mkdirSync(join(cwd, 'node_modules/@opentelemetry'));
    symlinkSync(join(cwd, 'node_modules', inStore('1.9.0')), join(cwd, 'node_modules', API));
    const { api, problems } = await doctor(t, {}, cwd);
    assert.deepEqual([api.copies.map(({ version }) => version), problems.length], [versions, versions.length - 1]);
  }
  assert.match((await doctor(t, {}, application(t, {}))).said, /not installed here/);
});

test('Redis is pinged when the environment names one', REDIS, async (t) => {
  const server = await startRedis(t, { password: PASSWORD });
  const ping = (REDIS_URL) => doctor(t, { REDIS_URL, SPANLIGHT_REDIS_TIMEOUT: '5s' });
  const good = await ping(server.url);
  assert.deepEqual([good.redis, good.said], [{ status: 'answers', detail: server.address }, '']);
  const wrong = await ping(`redis://:not-hunter2@${server.address}`);
  assert.match(wrong.said, /WRONGPASS.*Correct the user and password/);
  assert.match((await ping(`redis://127.0.0.1:${await freePort()}`)).said, /ECONNREFUSED.*Start Redis/);
  const malformed = await ping('hunter2');
  assert.match(malformed.said, /REDIS_URL must be a URL/);
  assert.doesNotMatch(good.stdout + wrong.stdout + malformed.stdout, /hunter2/);
});

test('commands that Redis forbids, and an eviction policy that endangers locks, are noticed', REDIS, async (t) => {
  const server = await startRedis(t, { config: 'maxmemory-policy volatile-lru\nrename-command PEXPIRE ""' });
  const env = { REDIS_URL: server.url, SPANLIGHT_REDIS_TIMEOUT: '5s' };
  assert.match(
    (await run(t, [], env)).stdout,
    /warning .*locks and elections need PEXPIRE[^]*warning .*volatile-lru.*evict a lock/,
  );
  await server.call('acl', 'setuser', 'default', '-@scripting');
  assert.match((await doctor(t, env)).said, /caches need EVAL, EVALSHA.*Allow them/);
});

test('text from the environment or a package stays text', async (t) => {
  const text = 'a\u001b[2J\u009b\u202e\nb';
  const cwd = application(t, { [API]: text, pg: text }, { pg: '8' });
  const env = { OTEL_SERVICE_NAME: text, [`SPANLIGHT_${text}`]: '1', SPANLIGHT_LOG_LEVEL: text };
  const { stdout } = await run(t, [], env, cwd);
  const report = await doctor(t, env, cwd);
  assert.ok(stdout.includes('a\\u001b[2J\\u009b\\u202e\\nb'));
  assert.doesNotMatch((stdout + report.stdout).replaceAll('\n', ''), /[\p{Cc}\p{Bidi_Control}]/u);
  assert.equal(report.settings.serviceName[0], text);
});

test('its modules load only when it runs, and it takes no arguments', async (t) => {
  const cli = readFileSync(join(ROOT, 'dist/cli.js'), 'utf8');
  assert.doesNotMatch(cli, /function (examine|checkSignals)/);
  assert.match(cli, /await import\("\.\/cli-\w+\.js"\)/);
  assert.equal((await run(t, ['elsewhere'])).code, 2);
});

test('a token without a header name, and a directory that cannot hold profiles, are problems', async (t) => {
  const { said, stdout } = await doctor(t, {
    OTEL_EXPORTER_OTLP_HEADERS: 'SEKRETdG9rZW4=',
    SPANLIGHT_PROFILING: 'on',
    SPANLIGHT_PROFILE_DIR: 'package.json/x',
  });
  assert.match(said, /OTEL_EXPORTER_OTLP_HEADERS[^]*Profiles cannot be written/);
  assert.doesNotMatch(stdout, /sekret/i);
});
