// npm test [-- words]: runs the test files whose path contains one of the words, or all of them.
// With --stacks they are those of test/stacks, which install other tools and are otherwise left out.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { isInstalled, missingPackages } from './system-packages.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const installLine = () => `apt-get update && apt-get install -y --no-install-recommends ${missingPackages().join(' ')}`;

if (missingPackages().length > 0 && process.getuid?.() === 0 && isInstalled('apt-get')) {
  spawnSync(installLine(), {
    shell: true,
    stdio: 'inherit',
    env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' },
  });
}
if (missingPackages().length > 0 && process.env.CI) {
  console.error(`CI skips nothing. Install what is missing with: ${installLine()}`);
  process.exit(1);
}

const words = process.argv.slice(2).filter((word) => word !== '--stacks');
const isChosenKind = (file) =>
  process.argv.includes('--stacks')
    ? dirname(file) === join('test', 'stacks')
    : !file.startsWith(join('test', 'stacks'));
const files = readdirSync('test', { recursive: true })
  .map((file) => join('test', file))
  .filter(isChosenKind)
  .filter((file) => file.endsWith('.test.js') && (words.length === 0 || words.some((word) => file.includes(word))));
if (files.length === 0) {
  console.error(`No test file matches ${words.join(' ')}`);
  process.exit(1);
}

const scratch = mkdtempSync(join(tmpdir(), 'spanlight-tap-'));
const tap = join(scratch, 'results.tap');
const reporters = [
  ['spec', 'stdout'],
  ['tap', tap],
].flatMap(([name, to]) => [`--test-reporter=${name}`, `--test-reporter-destination=${to}`]);
// The shell's own telemetry settings must not send the tests' data anywhere.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(OTEL|SPANLIGHT)_|^REDIS_/.test(name)),
);
const { status } = spawnSync(
  process.execPath,
  ['--import=tsx', '--test', '--test-concurrency=2', '--test-timeout=600000', ...reporters, ...files],
  { stdio: 'inherit', env },
);

const skipped = Number(/^# skipped (\d+)/m.exec(readFileSync(tap, 'utf8'))?.[1]);
rmSync(scratch, { recursive: true });
if (skipped > 0 && missingPackages().length > 0)
  console.log(`\nSkipped ${skipped} tests. To run them: sudo sh -c '${installLine()}'`);
process.exitCode = skipped > 0 && process.env.CI ? 1 : (status ?? 1);
