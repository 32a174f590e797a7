import assert from 'node:assert/strict';
import { test } from 'node:test';
import { DRILLS } from '../../drill/drills.js';
import { soak } from '../../drill/soak.js';
import { launch, needs, ROOT } from '../helpers/app.js';

// A drill makes its own assertions.
for (const { name, run, needs: programs = [] } of DRILLS)
  test(`a short drill: ${name}`, needs(...programs), async (t) => t.diagnostic(await run(t, { isShort: true })));

const LEAKS = { 'on the heap': 'Array(5000).fill(0.5)', 'of bytes': 'Buffer.alloc(40_000)' };

for (const [kind, leak] of Object.entries(LEAKS)) {
  test(`the soak finds a leak ${kind}`, needs('redis-server'), async (t) => {
    const preload = `import { subscribe } from 'node:diagnostics_channel';
      globalThis.kept = [];
      subscribe('http.server.request.start', () => kept.push(${leak}));`;
    await assert.rejects(soak(t, { isShort: true, preload }), /the memory of shop grew/);
  });
}

for (const script of ['drill/run.js', 'bench/run.js']) {
  test(`${script} refuses a word that names nothing, and lists the names`, async (t) => {
    const { code, stderr } = await launch(t, process.execPath, [script, 'nonsense'], { cwd: ROOT }).ended;
    assert.equal(code, 1);
    assert.match(stderr, /^No name contains "nonsense"\. There are:\n( {2}.+\n){5,}$/);
  });
}
