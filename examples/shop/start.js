// npm start: on a terminal, the shop under `spanlight dev`; anywhere else, a short run that prints its telemetry.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { cleanEnv } from './services.js';

if (process.argv.includes('--production')) await import('./production.js');
else if (process.stdin.isTTY && process.stdout.isTTY) {
  const [cli, traffic] = ['../../dist/cli.js', 'traffic.js'].map((path) =>
    fileURLToPath(new URL(path, import.meta.url)),
  );
  const args = [cli, 'dev', '--port', '0', '--no-preload', '--profile', '--', process.execPath, traffic];
  process.exitCode = spawnSync(process.execPath, args, { env: cleanEnv, stdio: 'inherit' }).status ?? 1;
} else await import('./demo.js');
