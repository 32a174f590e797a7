import assert from 'node:assert/strict';
import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { scratch } from '../helpers/app.js';
import { eventually, freePort } from '../helpers/net.js';
import { startReceiver } from '../helpers/receiver.js';
import { installStack, recipe, setupIn, warningsOf } from '../helpers/stack.js';

const ROUTES = {
  '/api/users/alice': ['/api/users/[name]', 200],
  '/api/users/broken': ['/api/users/[name]', 500],
  '/api/private/bob': ['/api/private/[name]', 200],
  '/api/legacy/carol': ['/api/legacy/[id]', 200],
  '/shop/teapot': ['/shop/[item]', 200],
};
const SERVER = 2;

test('Next.js', async (t) => {
  const stack = await installStack(t, 'next', { recipes: ['instrumentation.ts'] });
  writeFileSync(join(stack.cwd, 'recipe.config.mjs'), recipe('next.config.mjs'));

  function configure(isExternal, more = {}) {
    // `agentUpgrade` would ask the registry for advisories.
    const rest = JSON.stringify({ experimental: { agentUpgrade: false }, agentRules: false, ...more });
    const source = isExternal
      ? `import recipe from './recipe.config.mjs'; export default { ...recipe, ...${rest} };`
      : `export default ${rest};`;
    writeFileSync(
      join(stack.cwd, 'next.config.mjs'),
      `${source}\n${isExternal ? "// serverExternalPackages: ['spanlight']" : ''}`,
    );
    rmSync(join(stack.cwd, '.next'), { recursive: true, force: true });
  }

  /** Starts a server, requests each route, and returns what arrived once every request has been counted. */
  async function serve(t, command, { cwd = stack.cwd, env } = {}) {
    const [receiver, port] = [await startReceiver(t), await freePort()];
    const fast = {
      SPANLIGHT_BATCH_DELAY: '50ms',
      SPANLIGHT_METRICS_INTERVAL: '200ms',
      SPANLIGHT_LOGS_EXPORTER: 'otlp',
    };
    // This comes before the SIGKILL that launch() ends with, which would leave the child of `next dev` running.
    t.after(() => run.stop());
    const run = stack.launch(t, command, {
      cwd,
      env: { ...receiver.env, ...fast, PORT: port, HOSTNAME: '127.0.0.1', ...env },
    });
    const get = (path) => fetch(`http://127.0.0.1:${port}${path}`);
    // An unknown path is answered only once `register()` has run.
    await eventually(() => get('/ready'), 120_000);
    await eventually(() => receiver.points.length > 0);
    const before = receiver.spans.length;
    for (const path of ['/healthz', '/api/health']) assert.equal(await (await get(path)).text(), 'ok', run.stderr);
    assert.equal(await (await get('/api/edge')).text(), 'hello edge', run.stderr);
    for (const [path, [, status]] of Object.entries(ROUTES)) {
      const response = await get(path);
      await response.text();
      assert.equal(response.status, status, `${path}: ${run.stderr}`);
    }
    for (const [route, status] of Object.values(ROUTES)) {
      const attributes = { 'http.route': route, 'http.response.status_code': status };
      assert.equal((await eventually(() => receiver.point('http.server.request.duration', attributes))).count, 1);
    }
    await eventually(() => env || receiver.spans.some(({ attributes }) => attributes['url.path'] === '/shop/teapot'));
    return { ...receiver, spans: receiver.spans.slice(before), run };
  }

  function verify({ spans, logs, run }, { tracesLibraries }) {
    for (const [path, [route]] of Object.entries(ROUTES)) {
      const { traceId, name, attributes } = spans.find((span) => span.attributes['url.path'] === path);
      assert.deepEqual([name, attributes['http.route']], [`GET ${route}`, route]);
      const trace = spans.filter((span) => span.traceId === traceId);
      assert.equal(trace.filter(({ kind }) => kind === SERVER).length, 1, path);
      if (!/alice|bob/.test(path)) continue;
      const names = trace.map((span) => span.name);
      assert.ok(names.includes('findUser'), path);
      if (tracesLibraries) assert.ok(names.includes('dataloader.load'), path);
      assert.equal(logs.find((log) => log.traceId === traceId).attributes.request_id, attributes.request_id);
    }
    // Next loads every route once after it has started.
    assert.doesNotMatch(JSON.stringify(spans.filter(({ name }) => name !== 'load route module')), /health/);
    assert.doesNotMatch(run.stdout + run.stderr, /hunter2/);
    assert.equal(warningsOf(run).filter((line) => line.includes('"anonymous"')).length, 1);
    return warningsOf(run).filter((line) => !/"anonymous"|Edge runtime/.test(line));
  }

  const START = ['next', 'start', '--hostname', '127.0.0.1'];

  await t.test('next dev', async (t) => {
    configure(true);
    const served = await serve(t, ['next', 'dev', '--hostname', '127.0.0.1']);
    assert.deepEqual(verify(served, { tracesLibraries: false }), []);
  });

  await t.test('next build', async (t) => {
    configure(true, { output: 'standalone', serverExternalPackages: ['spanlight', 'dataloader'] });
    const { stdout, stderr } = await stack.succeed(t, ['next', 'build']);
    assert.doesNotMatch(stdout + stderr, /warning.*\n(.*\n){0,5}.*spanlight/i);
    assert.equal(setupIn(await stack.doctor(t), 'Next.js').status, 'works');
  });

  await t.test('next start', async (t) =>
    assert.deepEqual(verify(await serve(t, START), { tracesLibraries: true }), []),
  );

  await t.test('routes are on the metric when no trace is sampled', async (t) => {
    assert.deepEqual((await serve(t, START, { env: { SPANLIGHT_SAMPLE_RATIO: '0' } })).spans, []);
  });

  await t.test('standalone output, moved to an empty folder', async (t) => {
    const cwd = scratch(t);
    cpSync(join(stack.cwd, '.next/standalone'), cwd, { recursive: true, verbatimSymlinks: true });
    assert.deepEqual(verify(await serve(t, ['node', 'server.js'], { cwd }), { tracesLibraries: true }), []);
  });

  for (const bundler of ['--turbopack', '--webpack']) {
    await t.test(`without serverExternalPackages, under ${bundler}, it works and warns of the bundle`, async (t) => {
      configure(false);
      await stack.succeed(t, ['next', 'build', bundler]);
      const warnings = verify(await serve(t, START), { tracesLibraries: false });
      assert.equal(warnings.length, 1, warnings.join('\n'));
      assert.match(warnings[0], /part of a bundle.*serverExternalPackages/);
      assert.equal(setupIn(await stack.doctor(t), 'Next.js').status, 'limited');
    });
  }
});
