import assert from 'node:assert/strict';
import { cpSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { nodeOfVersion } from '../../scripts/runtimes.js';
import { launch, ROOT, scratch, succeed } from './app.js';
import { startReceiver } from './receiver.js';
import { read } from './shipped.js';
import { INSTALL, pack } from './tarball.js';

/** Turns off what the tools of the stacks would report or look up by themselves. */
const QUIET = {
  DO_NOT_TRACK: '1',
  NEXT_TELEMETRY_DISABLED: '1',
  NEXT_IGNORE_INCORRECT_LOCKFILE: '1',
  PM2_DISABLE_VERSION_CHECK: '1',
  PM2_DISCRETE_MODE: '1',
  YARN_ENABLE_TELEMETRY: '0',
  npm_config_update_notifier: 'false',
  pnpm_config_update_notifier: 'false',
  DD_INSTRUMENTATION_TELEMETRY_ENABLED: 'false',
  DD_REMOTE_CONFIGURATION_ENABLED: 'false',
  DD_CRASHTRACKING_ENABLED: 'false',
  DD_TRACE_STARTUP_LOGS: 'false',
};

/** The code block of docs/recipes.md whose first line is a comment with this file name. */
export function recipe(file) {
  const blocks = [...read('docs/recipes.md').matchAll(/^```\w+\n(\/\/ (\S+).*\n[^]*?)^```/gm)];
  const [, source] = blocks.find(([, , name]) => name === file) ?? [];
  assert.ok(source, `docs/recipes.md has no ${file}`);
  return source;
}

/** The lines that spanlight has written to stderr. */
export const warningsOf = ({ stderr }) => stderr.split('\n').filter((line) => line.includes('spanlight: '));

/**
 * Copies a project of test/stacks to a temporary folder, adds the `recipes` from the manual and the packed tarball as
 * spanlight.tgz, and has npm install it under this major version of Node.
 */
export async function installStack(t, name, { major = 20, recipes = [], installs = true } = {}) {
  const cwd = scratch(t);
  cpSync(join(ROOT, 'test/stacks', name), cwd, { recursive: true });
  cpSync(await pack(t), join(cwd, 'spanlight.tgz'));
  for (const file of recipes) writeFileSync(join(cwd, file), recipe(file));
  const node = nodeOfVersion(major);
  const PATH = [dirname(node), join(cwd, 'node_modules/.bin'), process.env.PATH].join(delimiter);
  const options = (more = {}) => ({ cwd, ...more, env: { ...QUIET, PATH, ...more.env } });
  if (installs) await succeed(t, 'npm', [...INSTALL, '--ignore-scripts'], options());
  return {
    cwd,
    node,
    launch: (t, [command, ...args], more) => launch(t, command, args, options(more)),
    succeed: (t, [command, ...args], more) => succeed(t, command, args, options(more)),

    /** Runs a command to its end against a receiver of its own, and returns the run and what arrived. */
    async observe(t, command, more = {}) {
      const receiver = await startReceiver(t);
      const run = await this.launch(t, command, { ...more, env: { ...receiver.env, ...more.env } }).ended;
      return { ...receiver, ...run, warnings: warningsOf(run) };
    },

    /** The report of `spanlight doctor`. */
    async doctor(t, more = {}, command = ['spanlight']) {
      const env = { SPANLIGHT_EXPORTER: 'none', ...more.env };
      return JSON.parse((await this.launch(t, [...command, 'doctor', '--json'], { ...more, env }).ended).stdout);
    },
  };
}

/** The set-up of this name in the doctor's report. */
export const setupIn = (report, name) => report.setups.find((each) => each.name === name);
