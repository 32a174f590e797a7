import assert from 'node:assert/strict';
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { installStack, setupIn } from '../helpers/stack.js';

test('libraries that are installed below a workspace package are traced, CommonJS and ES modules alike', async (t) => {
  const stack = await installStack(t, 'workspace');
  for (const name of ['dataloader', 'openai']) {
    // The root asks for other versions only to make npm install these further down.
    assert.ok(existsSync(join(stack.cwd, 'packages/data/node_modules', name)));
    rmSync(join(stack.cwd, 'node_modules', name), { recursive: true });
  }
  const cwd = join(stack.cwd, 'apps/api');
  const run = await stack.observe(t, ['node', '--import', 'spanlight/tracing', 'app.js'], { cwd });
  assert.deepEqual([run.code, run.stderr], [0, '']);
  for (const name of ['dataloader.load', 'chat model'])
    assert.equal(run.span(name)?.parentSpanId, run.span('work').spanId, name);

  const report = await stack.doctor(t, { cwd });
  assert.equal(report.libraries.find(({ name }) => name === 'dataloader').status, 'instrumented');
  assert.ok(setupIn(report, 'Monorepo'));
});
