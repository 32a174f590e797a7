import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { isInstalled } from '../../scripts/system-packages.js';
import { eventually } from './net.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Test options that skip the test where a program is missing. */
export function needs(...programs) {
  const missing = programs.filter((program) => !isInstalled(program));
  return missing.length > 0 ? { skip: `needs ${missing.join(', ')}` } : {};
}

/** A temporary directory with these files, removed when the test ends. */
export function scratch(t, files = {}) {
  const directory = realpathSync(mkdtempSync(join(tmpdir(), 'spanlight-')));
  t.after(() => rmSync(directory, { recursive: true, force: true, maxRetries: 5 }));
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, name)), { recursive: true });
    writeFileSync(join(directory, name), text);
  }
  return directory;
}

const LINKED =
  '@hono @koa @nestjs @opentelemetry @types @grpc acorn axios got croner ioredis lru-cache msgpackr pg zod dataloader express express4 fastify hono koa pino reflect-metadata signal-exit tsx';

/** An application that has spanlight and the test frameworks installed. */
export function project(t, files) {
  const directory = scratch(t, { 'package.json': '{"name":"sample-app","version":"1.2.3","type":"module"}', ...files });
  mkdirSync(join(directory, 'node_modules'), { recursive: true });
  symlinkSync(ROOT, join(directory, 'node_modules/spanlight'));
  for (const name of LINKED.split(' '))
    symlinkSync(join(ROOT, 'node_modules', name), join(directory, 'node_modules', name));
  return directory;
}

/** Starts a program, which is killed when the test ends. */
export function launch(t, command, args, { cwd, env } = {}) {
  const inherited = { ...process.env, NODE_TEST_CONTEXT: undefined, NODE_ENV: undefined };
  const child = spawn(command, args, { cwd, env: { ...inherited, ...env }, stdio: ['ignore', 'pipe', 'pipe'] });
  const run = { child, stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (run[name] += text));
  run.ended = once(child, 'close').then(([code, signal]) => Object.assign(run, { code, signal }));
  run.stop = (signal = 'SIGTERM') => (child.kill(signal), run.ended);
  run.lines = () =>
    run.stdout
      .split('\n')
      .slice(0, -1)
      .flatMap((line) => (line.startsWith('{') ? JSON.parse(line) : []));
  /** The URL of a server that logs `{ port }`. */
  run.url = async () => {
    await eventually(() => run.code !== undefined || run.lines().some((line) => line.port));
    if (run.code !== undefined) throw new Error(`The server ended early: ${run.stderr}`);
    return `http://127.0.0.1:${run.lines().find((line) => line.port).port}`;
  };
  t.after(() => run.stop('SIGKILL'));
  return run;
}

/** Runs a program to its end, which must be a good one. */
export async function succeed(t, command, args, options) {
  const run = await launch(t, command, args, options).ended;
  if (run.code !== 0)
    throw new Error(`${command} ${args.join(' ')} ended with ${run.code}:\n${run.stdout}\n${run.stderr}`);
  return run;
}

/** Starts an ES module under `--import spanlight/tracing`, unless `args` says otherwise. */
export function startApp(t, source, env, { args = ['--import', 'spanlight/tracing'], file = 'app.js', files } = {}) {
  return launch(t, process.execPath, [...args, file], { cwd: project(t, { [file]: source, ...files }), env });
}

export const runApp = (...args) => startApp(...args).ended;

/** Runs the command line to its end. */
export const spanlight = (t, args, cwd) =>
  launch(t, process.execPath, [join(ROOT, 'dist/cli.js'), ...args], { cwd }).ended;
