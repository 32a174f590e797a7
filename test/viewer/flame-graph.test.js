import assert from 'node:assert/strict';
import { test } from 'node:test';
import { profileOf } from '../../src/viewer/analysis/flame-graph.js';

test('folded frames are named after the library, not after the tracing around it', async () => {
  const files = ['spanlight', '@opentelemetry/api', 'express'].map((name) => `/app/node_modules/${name}/index.js`);
  const node = [...files, '/app/main.js'].reduce(
    (caller, file) => ({ caller, frame: { name: 'f', file, line: 1, isApplication: !files.includes(file) } }),
    undefined,
  );
  const store = { files: () => [{ service: 'shop', endedAt: 9 }], samples: () => [{ node, time: 1, duration: 10 }] };
  const { root } = await profileOf(store, { service: '', from: 0, to: 9, showsLibraries: false });
  assert.equal(root.children[0].name, '[express]');
});
