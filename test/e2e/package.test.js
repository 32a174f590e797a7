import assert from 'node:assert/strict';
import { cpSync, readFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { test } from 'node:test';
import { nodeOfVersion } from '../../scripts/runtimes.js';
import { launch, needs, ROOT, scratch, succeed } from '../helpers/app.js';
import { verifySameAsStock } from '../helpers/differential.js';
import { eventually } from '../helpers/net.js';
import { PIPELINE_CASES, verifyPipelineCase } from '../helpers/pipeline-cases.js';
import { STRICT_DECODER } from '../helpers/strict-decoder.js';
import { startGrpcReceiver, startReceiver } from '../helpers/receiver.js';
import { verifyShop } from '../helpers/shop.js';
import { checkout, INSTALL, pack } from '../helpers/tarball.js';

const MANIFEST = { 'package.json': '{"name":"consumer","type":"module"}' };

const RESTARTING = `
  const { start } = require('spanlight/sdk');
  const { logger, span } = require('spanlight');
  (async () => {
    const first = start({ logsExporter: 'otlp' });
    span('first', () => logger.info('hello'));
    await first.shutdown();
    start();
    span('second', () => process.nextTick(process.exit));
  })();`;

for (const [major, sdk] of [
  [20, '2'],
  [24, '3'],
]) {
  test(`the packed tarball works on Node ${major} with SDK ${sdk}`, needs('prometheus', 'git'), async (t) => {
    const node = nodeOfVersion(major);
    const cwd = scratch(t, { ...MANIFEST, 'restarting.cjs': RESTARTING });
    const env = { PATH: dirname(node) + delimiter + process.env.PATH };
    await succeed(
      t,
      'npm',
      [...INSTALL, await pack(t), 'express@5', 'bullmq@6', '@types/express', `@types/node@${major}`],
      {
        cwd,
        env,
      },
    );

    cpSync(join(ROOT, 'examples/shop'), cwd, { recursive: true });
    const flags = ['--strict', '--target', 'es2022', '--module', 'nodenext', '--types', 'node', '--outDir', 'built'];
    await succeed(t, node, [join(ROOT, 'node_modules/typescript/bin/tsc'), ...flags, 'shop.ts', 'payments.ts'], {
      cwd,
    });

    const { spans } = await verifyShop(t, {
      node,
      cwd,
      args: (name) => ['--import', 'spanlight/tracing', `built/${name}.js`],
    });
    assert.equal(spans[0].resource['telemetry.sdk.version'].split('.')[0], sdk);
    assert.equal(spans[0].resource['process.runtime.version'].split('.')[0], String(major));

    await succeed(t, 'npx', ['--no', 'spanlight', 'init', 'ops'], { cwd, env });
    const rules = await succeed(t, 'npx', ['--no', 'spanlight', 'slo', 'ops/alerts/objectives/default.yaml'], {
      cwd,
      env,
    });
    assert.equal(rules.stdout, readFileSync(join(cwd, 'ops/alerts/slo.yml'), 'utf8'));

    await verifySameAsStock(t, node, cwd);
    for (const [name, each] of Object.entries(sdk === '3' ? PIPELINE_CASES : {}))
      await t.test(name, STRICT_DECODER, (t) => verifyPipelineCase(t, each, node, cwd));

    const dev = ['node_modules/.bin/spanlight', 'dev', '--port', '0', '--', 'node', 'built/payments.js'];
    const viewed = launch(t, node, dev, { cwd, env });
    await fetch(await viewed.url(), { method: 'POST', body: '{"amount":1,"card":"4242"}' });
    const [page] = /http:\S+/.exec(viewed.stderr);
    await eventually(async () => (await (await fetch(`${page}/api/traces?name=charge`)).json()).total === 1);
    assert.match(await (await fetch(`${page}/main.js`)).text(), /Waiting for telemetry/);
    assert.equal((await viewed.stop()).code, 0);

    for (const receiver of [await startReceiver(t), await startGrpcReceiver(t)]) {
      const { stderr } = await succeed(t, node, ['restarting.cjs'], { cwd, env: receiver.env });
      assert.equal(stderr, '');
      assert.deepEqual(
        receiver.spans.map(({ name }) => name),
        ['first', 'second'],
      );
      assert.equal(receiver.logs[0].traceId, receiver.span('first').traceId);
      assert.equal(
        receiver.point('spanlight.operation.duration').exemplars[0].traceId,
        receiver.span('second').traceId,
      );
    }
  });
}

test('installing from a git URL builds the package', needs('git'), async (t) => {
  const repository = await checkout(t);
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid'];
  for (const args of [['init'], ['add', '.'], [...identity, 'commit', '-m', 'test']])
    await succeed(t, 'git', args, { cwd: repository });
  const cwd = scratch(t, { ...MANIFEST, 'app.js': "import { span } from 'spanlight'; span('from git', () => {});" });
  await succeed(t, 'npm', [...INSTALL, `git+file://${repository}`], { cwd });

  const receiver = await startReceiver(t);
  await succeed(t, process.execPath, ['--import', 'spanlight/tracing', 'app.js'], { cwd, env: receiver.env });
  assert.equal(receiver.span('from git').service, 'consumer');
});

test('the package passes publint, and its lock file names no registry', async (t) => {
  await succeed(t, 'npx', ['publint', 'run', '--strict', await pack(t)], { cwd: ROOT });
  assert.doesNotMatch(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'), /"resolved":/);
});
