import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { installStack, recipe, setupIn } from '../helpers/stack.js';

test("Vitest runs a decorator with the manual's configuration, which the doctor asks for", async (t) => {
  const stack = await installStack(t, 'vitest', { major: 24 });
  assert.equal(setupIn(await stack.doctor(t), 'Vitest').status, 'limited');

  writeFileSync(join(stack.cwd, 'vitest.config.mjs'), recipe('vitest.config.mjs'));
  const run = await stack.observe(t, ['vitest', 'run'], { env: { NO_COLOR: '1' } });
  assert.match(run.stdout, /Tests +2 passed \(2\)/, run.stdout + run.stderr);
  assert.deepEqual([run.code, run.warnings], [0, []]);
  assert.ok(run.span('under vitest'));
  assert.equal(setupIn(await stack.doctor(t), 'Vitest').status, 'works');
});
