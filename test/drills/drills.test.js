import assert from 'node:assert/strict';
import { test } from 'node:test';
import { DRILLS } from '../../drill/drills.js';
import { soak } from '../../drill/soak.js';
import { needs } from '../helpers/app.js';

// A drill makes its own assertions.
for (const { name, run, needs: programs = [] } of DRILLS)
  test(`a short drill: ${name}`, needs(...programs), async (t) => t.diagnostic(await run(t, { isShort: true })));

test('the soak finds a leak', needs('redis-server'), async (t) => {
  const preload = `import { subscribe } from 'node:diagnostics_channel';
    globalThis.kept = [];
    subscribe('http.server.request.start', () => kept.push(Array(5000).fill(0.5)));`;
  await assert.rejects(soak(t, { isShort: true, preload }), /the heap of shop grew/);
});
