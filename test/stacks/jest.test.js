import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { installStack, setupIn } from '../helpers/stack.js';

for (const major of [20, 24]) {
  test(`Jest on Node ${major}`, async (t) => {
    const stack = await installStack(t, 'jest', { major });

    await t.test('loads every entry with no configuration, and captures in each file of one process', async (t) => {
      const run = await stack.observe(t, ['jest', '--runInBand', '--no-watchman', 'spec.cjs']);
      assert.match(run.stderr, /Test Suites: 3 passed, 3 total/, run.stderr);
      assert.doesNotMatch(run.stdout + run.stderr, /spanlight: |Warning|did not exit/);
      assert.equal(run.code, 0);
      assert.ok(run.span('under jest'));
    });

    for (const module of ['commonjs', 'node16']) {
      await t.test(`compiles and type-checks a decorator through ts-jest, with module ${module}`, async (t) => {
        const compilerOptions = { strict: true, target: 'es2022', module, skipLibCheck: true, types: ['node'] };
        writeFileSync(join(stack.cwd, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
        const { stderr } = await stack.succeed(t, ['jest', '--preset=ts-jest', '--no-cache', '--no-watchman', 'typed']);
        assert.match(stderr, /Tests: +1 passed/);
      });
    }

    await t.test('is recognised by the doctor', async (t) =>
      assert.equal(setupIn(await stack.doctor(t), 'Jest').status, 'works'),
    );
  });
}
