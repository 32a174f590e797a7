import assert from 'node:assert/strict';
import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { generatedFiles } from '../scripts/generated.js';
import { project, ROOT, succeed } from './helpers/app.js';
import { startReceiver } from './helpers/receiver.js';
import { read } from './helpers/shipped.js';

const docs = readdirSync(join(ROOT, 'docs'), { recursive: true }).filter((file) => file.endsWith('.md'));
const pages = ['README.md', 'CONTRIBUTING.md', ...docs.map((file) => join('docs', file))];

test('generated files are up to date', () => {
  for (const [path, content] of Object.entries(generatedFiles()))
    assert.equal(read(path), content, `${path} has drifted: npm run generate`);
});

test('every link between pages leads to a file and a heading', () => {
  for (const page of pages) {
    for (const [link, file, anchor] of read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)) {
      const target = file ? join(dirname(page), file) : page;
      assert.ok(existsSync(join(ROOT, target)), `${page}: ${link}`);
      if (!anchor) continue;
      const anchors = [...read(target).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
        title
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      );
      assert.ok(anchors.includes(anchor), `${page}: ${link}`);
    }
  }
});

test('every TypeScript snippet type-checks and runs without a warning', async (t) => {
  const snippets = pages.flatMap((page) =>
    [...read(page).matchAll(/^```ts\n([^]*?)^```/gm)].map(([, source], at) => [
      `${page.replace(/\W/g, '-')}-${at}`,
      source,
    ]),
  );
  assert.ok(snippets.length > 5);
  const compilerOptions = { strict: true, target: 'es2022', module: 'nodenext', types: ['node'], skipLibCheck: true };
  const files = Object.fromEntries(snippets.map(([name, source]) => [`${name}.ts`, source]));
  const cwd = project(t, { ...files, 'tsconfig.json': JSON.stringify({ compilerOptions }) });
  await succeed(t, process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc')], { cwd });
  const { env } = await startReceiver(t);
  for (const [name] of snippets)
    assert.equal((await succeed(t, process.execPath, [`${name}.js`], { cwd, env })).stderr, '', name);
});
