// Compiles src/ into a clean dist/, so that a deleted source file leaves nothing behind.
import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { createRequire } from 'node:module';

const root = new URL('..', import.meta.url);
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

rmSync(new URL('dist', root), { recursive: true, force: true });
process.exitCode = spawnSync(process.execPath, [tsc, '--noEmitOnError'], { cwd: root, stdio: 'inherit' }).status ?? 1;
