import { mkdirSync, writeFileSync } from 'node:fs';
import { generatedFiles, ROOT } from './generated.js';

for (const [path, content] of Object.entries(generatedFiles())) {
  const file = new URL(path, ROOT);
  mkdirSync(new URL('.', file), { recursive: true });
  writeFileSync(file, content);
}
