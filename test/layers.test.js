import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { Linter } from 'eslint';
import { layers } from '../scripts/lint-layers.js';
import { ROOT } from './helpers/app.js';

const config = { files: ['**/*.ts'], plugins: { own: { rules: { layers } } }, rules: { 'own/layers': 'error' } };
const lint = (file, specifier) =>
  new Linter({ cwd: ROOT })
    .verify(`import '${specifier}';`, config, join(ROOT, 'src', file))
    .map(({ message }) => message)
    .join();

test('the lint rule refuses an import upwards, sideways, in a circle or of the SDK, and allows one downwards', () => {
  assert.match(lint('context/frame.ts', '../trace/span.js'), /not below it/);
  assert.match(lint('trace/span.ts', '../log/logger.js'), /not below it/);
  assert.match(lint('trace/operation.ts', './span.js'), /cycle/);
  assert.match(lint('log/logger.ts', '@opentelemetry/sdk-logs'), /api only/);
  assert.equal(lint('log/logger.ts', '../context/frame.js'), '');
});
