import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { launch, project, ROOT, runApp } from '../helpers/app.js';
import { startReceiver } from '../helpers/receiver.js';

const ESM = `import express from 'express'; import DataLoader from 'dataloader'; import { get } from 'node:http'; import { span } from 'spanlight';`;
const CJS = `const express = require('express'), DataLoader = require('dataloader'), { get } = require('node:http'), { span } = require('spanlight');`;
const BODY = `
  const loader = new DataLoader(async (keys) => keys);
  const users = express.Router().get('/:name', async (request, response) => response.send(await span('find', () => loader.load('x'))));
  const server = express().use('/users', users).listen(0, '127.0.0.1', () => {
    get('http://127.0.0.1:' + server.address().port + '/users/ada', { agent: false }, (response) => response.resume().on('end', () => server.close()));
  });`;
const TSX = join(ROOT, 'node_modules/tsx/dist/cli.mjs');

const WAYS = {
  '--import, ESM': ['app.js', ESM, ['--import', 'spanlight/tracing']],
  '--import, CommonJS': ['app.cjs', CJS, ['--import', 'spanlight/tracing']],
  '--require, ESM': ['app.js', ESM, ['--require', 'spanlight/tracing']],
  '--require, CommonJS': ['app.cjs', CJS, ['--require', 'spanlight/tracing']],
  'a first-line import': ['app.js', `import 'spanlight/tracing'; ${ESM}`, []],
  'a first-line require': ['app.cjs', `require('spanlight/tracing'); ${CJS}`, []],
  'tsx and a first-line import': ['app.ts', `import 'spanlight/tracing'; ${ESM}`, [TSX]],
  'tsx and CommonJS': ['commonjs/app.ts', `import 'spanlight/tracing'; ${ESM}`, [TSX]],
  'tsx and --import': ['app.ts', ESM, [TSX, '--import', 'spanlight/tracing']],
  'tsx and --require': ['app.ts', ESM, ['--require', 'spanlight/tracing', '--import', 'tsx']],
  // tsx then starts a thread for esbuild, which would report as an instance of its own.
  'tsx with nothing cached, and NODE_OPTIONS': [
    'commonjs/app.ts',
    ESM,
    ['--import', 'tsx'],
    { NODE_OPTIONS: '--import spanlight/tracing', TSX_DISABLE_CACHE: '1', OTEL_METRIC_EXPORT_INTERVAL: '20' },
  ],
  'a preload and a first-line import together': [
    'app.js',
    `import 'spanlight/tracing'; ${ESM}`,
    ['--require', 'spanlight/tracing'],
  ],
};

for (const [way, [file, imports, args, env]] of Object.entries(WAYS)) {
  test(`routes, libraries and outgoing calls are traced once with ${way}`, async (t) => {
    const receiver = await startReceiver(t);
    const { code, stderr } = await runApp(
      t,
      imports + BODY,
      { ...receiver.env, ...env },
      {
        file,
        args,
        files: { 'commonjs/package.json': '{}' },
      },
    );
    assert.deepEqual([code, stderr], [0, '']);
    assert.deepEqual(receiver.spans.map(({ name }) => name).sort(), [
      'GET',
      'GET /users/:name',
      'dataloader.batch',
      'dataloader.load',
      'find',
    ]);
    assert.equal(receiver.span('GET /users/:name').parentSpanId, receiver.span('GET').spanId);
    assert.equal(new Set(receiver.points.map(({ resource }) => resource['service.instance.id'])).size, 1);
  });
}

test('a library that was loaded before start-up is named in one warning, with the fix', async (t) => {
  const receiver = await startReceiver(t);
  const { stderr } = await runApp(t, `${ESM} import 'spanlight/tracing'; ${BODY}`, receiver.env, { args: [] });
  assert.match(stderr, /^spanlight: dataloader may not be traced.*--import spanlight\/tracing app\.js\n$/);
  assert.ok(receiver.span('GET /users/:name'));
});

const ESM_PACKAGES = {
  'node_modules/traced/package.json': '{"name":"traced","version":"1.0.0","type":"module","exports":"./index.js"}',
  'node_modules/traced/index.js': "export const greet = () => 'plain';",
  'node_modules/live/package.json': '{"name":"live","version":"1.0.0","type":"module","exports":"./index.js"}',
  // A wrapped module loses its live bindings, so this one shows whether it was wrapped.
  'node_modules/live/index.js': 'export let count = 0; export const bump = () => count++;',
  'tracing.js': `
    import { InstrumentationBase, InstrumentationNodeModuleDefinition } from '@opentelemetry/instrumentation';
    import { start } from 'spanlight/sdk';
    class Greetings extends InstrumentationBase {
      init() { return new InstrumentationNodeModuleDefinition('traced', ['*'], (exported) => { exported.greet = () => 'patched'; return exported; }); }
    }
    start({ exporter: 'none', instrumentations: [new Greetings('greetings', '1', {})] });`,
};
const USES_ESM =
  "import { greet } from 'traced'; import { bump, count } from 'live'; bump(); console.log(greet(), count);";

test('the ESM hook wraps a package that has an instrumentation, and no other', async (t) => {
  const { stdout, stderr } = await runApp(t, USES_ESM, {}, { args: ['--import', './tracing.js'], files: ESM_PACKAGES });
  assert.deepEqual([stdout, stderr], ['patched 1\n', '']);
});

test('an ES module that a first-line import cannot patch is named in a warning', async (t) => {
  const { stdout, stderr } = await runApp(
    t,
    `import './tracing.js'; ${USES_ESM}`,
    {},
    { args: [], files: ESM_PACKAGES },
  );
  assert.equal(stdout, 'plain 1\n');
  assert.match(stderr, /^spanlight: traced may not be traced.*--import/);
});

test('two copies of spanlight run one SDK and share frames and metrics', async (t) => {
  const receiver = await startReceiver(t);
  const cwd = project(t, {
    'app.js': `
      import 'spanlight/tracing'; import './copy/tracing.js';
      import * as one from 'spanlight'; import * as two from './copy/index.js';
      one.span('outer', { tenant: 'a' }, () => two.span('inner', () => two.logger.info('hello')));
      one.counter('hits').add(1); two.counter('hits').add(2);`,
  });
  cpSync(join(ROOT, 'dist'), join(cwd, 'copy'), { recursive: true });
  const run = await launch(t, process.execPath, ['app.js'], { cwd, env: receiver.env }).ended;
  assert.equal(run.stderr, '');
  assert.deepEqual(
    receiver.spans.map(({ name }) => name),
    ['inner', 'outer'],
  );
  assert.equal(run.lines()[0].tenant, 'a');
  assert.equal(receiver.point('hits').asDouble, 3);
});

const LOADED = `
  import { createRequire } from 'node:module';
  console.log(JSON.stringify([...new Set(Object.keys(createRequire(import.meta.url).cache).map((file) => /node_modules\\/((@[^/]+\\/)?[^/]+)/.exec(file)?.[1]))]));`;

test('start-up loads no cloud detector, no exporter and no instrumentation that is not needed', async (t) => {
  const { stdout } = await runApp(t, LOADED, { SPANLIGHT_EXPORTER: 'none' });
  const loaded = JSON.parse(stdout).join(' ');
  assert.match(loaded, /sdk-node.*instrumentation-http/);
  assert.doesNotMatch(
    loaded,
    /resource-detector|exporter-|grpc-js|acorn|instrumentation-(dataloader|grpc|pg|redis|fs|dns|net|express|router)\b/,
  );
});

test('the main entry point loads no part of the SDK, and works without one', async (t) => {
  const source = `import { addContext, logger, span } from 'spanlight';
    await span('job', { id: 7 }, async () => { await null; addContext({ step: 2 }); logger.info('working'); }); ${LOADED}`;
  const run = await runApp(t, source, {}, { args: [] });
  const [{ id, step, trace_id, service }] = run.lines();
  assert.deepEqual([id, step, trace_id, service], [7, 2, undefined, 'sample-app']);
  assert.deepEqual(run.stdout.match(/@opentelemetry\/[\w-]+/g), ['@opentelemetry/api']);
});

test('instrumentations can be added and disabled by name', async (t) => {
  const receiver = await startReceiver(t);
  const env = {
    ...receiver.env,
    SPANLIGHT_INSTRUMENTATIONS: 'net',
    OTEL_NODE_DISABLED_INSTRUMENTATIONS: 'dataloader,nonsense',
  };
  const { stderr } = await runApp(t, ESM + BODY, env);
  assert.match(stderr, /OTEL_NODE_DISABLED_INSTRUMENTATIONS is ignored.*"nonsense"/);
  assert.deepEqual(receiver.spans.map(({ name }) => name).sort(), ['GET', 'GET /users/:name', 'find', 'tcp.connect']);
});

test("spans and metrics go to the application's own SDK, even one that starts later", async (t) => {
  const receiver = await startReceiver(t);
  const source = `
    import { NodeSDK } from '@opentelemetry/sdk-node';
    import { counter, instrument } from 'spanlight';
    import { start } from 'spanlight/sdk';
    const hits = counter('hits'), work = instrument(function work(id) { hits.add(1); });
    work(0);
    const sdk = new NodeSDK({ autoDetectResources: false });
    sdk.start();
    start();
    work(1);
    await sdk.shutdown();`;
  const { stderr } = await runApp(t, source, receiver.env, { args: [] });
  assert.match(stderr, /^spanlight: another OpenTelemetry SDK is running[^\n]*\n$/);
  assert.deepEqual(
    receiver.spans.map(({ attributes }) => attributes),
    [{ id: 1 }],
  );
  assert.equal(receiver.point('hits').asDouble, 2);
  assert.equal(receiver.point('spanlight.operation.duration').count, 1);
});

test('a dependency that is too new for its instrumentation is named', async (t) => {
  const files = {
    'package.json': '{"name":"app","dependencies":{"openai":"*"}}',
    'node_modules/openai/package.json': '{"version":"99.0.0"}',
  };
  const { stderr } = await runApp(
    t,
    "import 'spanlight/tracing';",
    { SPANLIGHT_EXPORTER: 'none' },
    { file: 'app.mjs', args: [], files },
  );
  assert.match(stderr, /^spanlight: openai 99\.0\.0 gets no spans of its own[^\n]*\n$/);
});
