import assert from 'node:assert/strict';
import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { scratch } from '../helpers/app.js';
import { installStack, setupIn } from '../helpers/stack.js';

const MANAGERS = {
  "Yarn Plug'n'Play": {
    install: ['yarn', 'install'],
    node: ['yarn', 'node'],
    cli: ['yarn', 'spanlight'],
    lock: 'yarn.lock',
  },
  pnpm: {
    install: ['pnpm', 'install', '--ignore-scripts', '--no-frozen-lockfile'],
    node: ['node'],
    cli: ['node_modules/.bin/spanlight'],
  },
};

// These two ignore `engines`, and so install OpenTelemetry's newer line even on Node 20.
test('other package managers', async (t) => {
  const stack = await installStack(t, 'package-managers');
  const registry = (await stack.succeed(t, ['npm', 'config', 'get', 'registry'])).stdout.trim().replace(/\/$/, '');
  const env = {
    YARN_NPM_REGISTRY_SERVER: registry,
    YARN_ENABLE_IMMUTABLE_INSTALLS: 'false',
    YARN_ENABLE_SCRIPTS: 'false',
    YARN_NPM_MINIMAL_AGE_GATE: '0',
    pnpm_config_minimum_release_age: '0',
  };

  for (const [name, { install, node, cli, lock }] of Object.entries(MANAGERS)) {
    await t.test(`${name}: libraries are traced, and the send at exit works`, async (t) => {
      const cwd = scratch(t);
      cpSync(join(stack.cwd, 'app'), cwd, { recursive: true });
      cpSync(join(stack.cwd, 'spanlight.tgz'), join(cwd, 'spanlight.tgz'));
      if (lock) writeFileSync(join(cwd, lock), '');
      await stack.succeed(t, install, { cwd, env });

      const run = await stack.observe(t, [...node, '--import', 'spanlight/tracing', 'app.js'], { cwd, env });
      assert.deepEqual([run.code, run.warnings], [0, []], run.stderr);
      assert.deepEqual(run.spans.map((span) => span.name).sort(), [
        'GET',
        'GET /users/:name',
        'dataloader.batch',
        'dataloader.load',
        'find',
      ]);
      assert.deepEqual(
        [run.span('find').service, run.point('spanlight.operation.duration').count],
        ['installed-app', 1],
      );
      assert.ok(setupIn(await stack.doctor(t, { cwd, env }, cli), name));
    });
  }
});
