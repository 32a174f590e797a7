// Builds a clean dist/: tsc checks the source and writes the declarations, and esbuild joins the modules into a few
// shared chunks, because Node takes about a millisecond for each ES module that it loads.
import { spawnSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

rmSync(`${root}dist`, { recursive: true, force: true });
if (spawnSync(process.execPath, [tsc], { cwd: root, stdio: 'inherit' }).status !== 0) process.exit(1);

const forNode = {
  absWorkingDir: root,
  outdir: 'dist',
  bundle: true,
  splitting: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  target: 'node20.19',
};
const folders = ['sdk', 'log', 'testing', 'backends', 'resilience', 'health', 'sync', 'cache', 'slo'];
buildSync({
  ...forNode,
  entryPoints: {
    index: 'src/index.ts',
    tracing: 'src/tracing.ts',
    ...Object.fromEntries(folders.map((name) => [name, `src/${name}/index.ts`])),
    'dev-preload': 'src/cli/dev-preload.ts',
  },
});
// These run apart from the application, and would only cut its chunks into more pieces.
buildSync({ ...forNode, entryPoints: { cli: 'src/cli/main.ts' }, chunkNames: 'cli-[hash]' });
buildSync({ ...forNode, entryPoints: { 'exit-worker': 'src/sdk/otlp/exit-worker.ts' } });

// The page of `spanlight dev`. uPlot is built into it, and so its licence goes along.
buildSync({
  absWorkingDir: root,
  entryPoints: ['main.ts', 'main.css', 'index.html', 'icon.svg'].map((name) => `src/viewer/page/${name}`),
  loader: { '.html': 'copy', '.svg': 'copy' },
  outdir: 'dist/page',
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2023',
  footer: { js: `/* uPlot:\n${readFileSync(`${root}node_modules/uplot/LICENSE`, 'utf8')}*/` },
});
