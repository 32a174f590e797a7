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
  const nest = Object.keys(files).filter((name) => files[name].includes('@nestjs'));
  const cwd = project(t, {
    ...files,
    'tsconfig.json': JSON.stringify({ compilerOptions, exclude: [...nest, 'node_modules'] }),
    'nest.json': JSON.stringify({ compilerOptions: { ...compilerOptions, experimentalDecorators: true }, files: nest }),
  });
  for (const config of ['tsconfig.json', 'nest.json'])
    await succeed(t, process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc'), '-p', config], { cwd });
  const { env } = await startReceiver(t);
  for (const [name] of snippets)
    assert.equal((await succeed(t, process.execPath, [`${name}.js`], { cwd, env })).stderr, '', name);
});

test("the recipe's bundle is traced, with its routes and parameter names", async (t) => {
  const app = `import express from 'express'; import { instrument } from 'spanlight';
    class Orders { @instrument show(id: string) { return id; } }
    const server = express().get('/orders/:id', (request, response) => response.send(new Orders().show(request.params.id)))
      .listen(0, '127.0.0.1', () => fetch('http://127.0.0.1:' + server.address().port + '/orders/a').then(() => process.exit()));`;
  const cwd = project(t, { 'app.ts': app });
  const args = /^esbuild (.*)/m.exec(read('docs/recipes.md'))[1].split(' ');
  await succeed(t, join(ROOT, 'node_modules/.bin/esbuild'), args, { cwd });
  const receiver = await startReceiver(t);
  await succeed(t, process.execPath, ['--import', 'spanlight/tracing', 'dist/app.js'], { cwd, env: receiver.env });
  assert.deepEqual([receiver.span('Orders.show').attributes, receiver.span('GET /orders/:id').kind], [{ id: 'a' }, 2]);
});

test("the README's first program runs as written, in a project that is not of ES modules", async (t) => {
  const readme = read('README.md');
  const [, source, file] = /^```ts\n(\/\/ (\S+)\n[^]*?)^```/m.exec(readme);
  const cwd = project(t, { 'package.json': '{"name":"new"}', [file]: source });
  const receiver = await startReceiver(t);
  const args = /^OTEL_EXPORTER_OTLP_ENDPOINT=\S+ node (.*)/m.exec(readme)[1].split(' ');
  const [line] = (await succeed(t, process.execPath, args, { cwd, env: receiver.env })).lines();
  const { attributes, traceId } = receiver.span('Orders.place');
  assert.deepEqual([attributes, line.trace_id, line.orderId], [{ orderId: 'o-1' }, traceId, 'o-1']);
});
