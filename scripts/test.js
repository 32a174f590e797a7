// npm test [-- words]: runs the test files whose path contains one of the words, or all but the long ones.
// With --long they are the long ones, and with --stacks those of test/stacks, which install other tools.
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

/** These install the package, simulate days of alerts, or wait for a real Prometheus to page. */
const LONG = /^test[\\/](?:drills[\\/]|e2e[\\/](?:alerting|crash-loop|package)\.|slo[\\/](?:alerts|incidents)\.)/;
const [wantsLong, wantsStacks] = ['--long', '--stacks'].map((flag) => process.argv.includes(flag));
const words = process.argv.slice(2).filter((word) => !word.startsWith('--'));
function isChosen(file) {
  if (wantsStacks ? dirname(file) !== join('test', 'stacks') : file.startsWith(join('test', 'stacks'))) return false;
  return words.length > 0 ? words.some((word) => file.includes(word)) : LONG.test(file) === wantsLong;
}
const files = readdirSync('test', { recursive: true })
  .map((file) => join('test', file))
  .filter((file) => file.endsWith('.test.js') && isChosen(file));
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
// The long tests and those of the stacks spend much of their time waiting.
const concurrency = wantsLong || wantsStacks ? 3 : 2;
const { status } = spawnSync(
  process.execPath,
  ['--import=tsx', '--test', `--test-concurrency=${concurrency}`, '--test-timeout=600000', ...reporters, ...files],
  { stdio: 'inherit', env },
);

const skipped = Number(/^# skipped (\d+)/m.exec(readFileSync(tap, 'utf8'))?.[1]);
rmSync(scratch, { recursive: true });
if (skipped > 0 && missingPackages().length > 0)
  console.log(`\nSkipped ${skipped} tests. To run them: sudo sh -c '${installLine()}'`);
process.exitCode = skipped > 0 && process.env.CI ? 1 : (status ?? 1);
