// Builds a clean dist/. CONTRIBUTING.md describes the result. tsc checks the source and writes the declarations.
// esbuild joins the modules into a few shared chunks, because Node takes about a millisecond for each ES module.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const dist = join(root, 'dist');
const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

rmSync(dist, { recursive: true, force: true });
if (spawnSync(process.execPath, [tsc], { cwd: root, stdio: 'inherit' }).status !== 0) process.exit(1);

const define = { SPANLIGHT_VERSION: JSON.stringify(manifest.version) };
const forNode = { absWorkingDir: root, platform: 'node', target: 'node20.19', define };

/** A bundler or Yarn's zip archives leave no file that a thread could load, so a thread's program travels as text. */
async function asText(file) {
  const { outputFiles } = await build({ ...forNode, entryPoints: [file], bundle: true, minify: true, write: false });
  return JSON.stringify(outputFiles[0].text);
}

// The .cts files stay files of their own, so that their `require` calls are real ones that other tools can follow.
const commonJsFiles = readdirSync(join(root, 'src'), { recursive: true }).filter((file) => file.endsWith('.cts'));
const keepCommonJs = {
  name: 'keep-commonjs',
  setup: ({ onResolve }) =>
    onResolve({ filter: /\.cjs$/ }, ({ path }) => ({ path: `./${basename(path)}`, external: true })),
};
for (const outdir of ['dist', 'dist/cjs']) {
  await build({
    ...forNode,
    entryPoints: commonJsFiles.map((file) => ({ in: join('src', file), out: basename(file, '.cts') })),
    outExtension: { '.js': '.cjs' },
    outdir,
  });
}

const asModules = {
  ...forNode,
  outdir: 'dist',
  bundle: true,
  splitting: true,
  packages: 'external',
  format: 'esm',
  plugins: [keepCommonJs],
  define: {
    ...define,
    EXIT_WORKER_SOURCE: await asText('src/sdk/otlp/exit-worker.ts'),
    WATCHDOG_SOURCE: await asText('src/sdk/stalls/watchdog.ts'),
  },
};
/** Each entry's name, and its path below src/ without an extension. */
const entries = Object.values(manifest.exports).flatMap(({ require, default: esm }) =>
  require ? [[basename(esm.default, '.js'), /^\.\/dist\/types\/(.*)\.d\.ts$/.exec(require.types)[1]]] : [],
);
const { metafile } = await build({
  ...asModules,
  metafile: true,
  entryPoints: {
    ...Object.fromEntries(entries.map(([name, path]) => [name, `src/${path}.ts`])),
    'dev-preload': 'src/cli/dev-preload.ts',
  },
});
// The command runs apart from the application, and would only cut its chunks into more pieces.
await build({ ...asModules, entryPoints: { cli: 'src/cli/main.ts' }, chunkNames: 'cli-[hash]' });

// The CommonJS build is the same chunks, converted one by one, so that its entries share their classes too.
await build({
  ...forNode,
  entryPoints: Object.keys(metafile.outputs).filter((file) => !file.includes('dev-preload')),
  outdir: 'dist/cjs',
  format: 'cjs',
  supported: { 'dynamic-import': false },
});

await build({
  absWorkingDir: root,
  entryPoints: { edge: 'src/edge/index.ts' },
  outdir: 'dist',
  bundle: true,
  packages: 'external',
  platform: 'neutral',
  target: 'es2023',
  plugins: [
    {
      name: 'edge-builtins',
      setup: ({ onResolve }) =>
        onResolve({ filter: /\/builtins\.js$/ }, () => ({ path: join(root, 'src/edge/builtins.ts') })),
    },
  ],
});

// The declarations exist once, as CommonJS, which both kinds of module can import.
for (const folder of ['cjs', 'types']) writeFileSync(join(dist, folder, 'package.json'), '{ "type": "commonjs" }\n');
for (const [name, path] of entries) writeFileSync(join(dist, `${name}.d.ts`), `export * from './types/${path}.js';\n`);

// The page of `spanlight dev`. uPlot and dagre are built into it, and so their licences go along.
const licenceOf = (name) => `/* ${name}:\n${readFileSync(join(root, 'node_modules', name, 'LICENSE'), 'utf8')}*/`;
await build({
  absWorkingDir: root,
  entryPoints: ['main.ts', 'main.css', 'index.html', 'icon.svg'].map((name) => `src/viewer/page/${name}`),
  loader: { '.html': 'copy', '.svg': 'copy' },
  outdir: 'dist/page',
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2023',
  footer: { js: ['uplot', '@dagrejs/dagre', '@dagrejs/graphlib'].map(licenceOf).join('\n') },
});
