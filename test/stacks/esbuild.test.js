import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { scratch } from '../helpers/app.js';
import { installStack, setupIn } from '../helpers/stack.js';

for (const major of [20, 24]) {
  test(`a single file from esbuild, on Node ${major}`, async (t) => {
    const stack = await installStack(t, 'esbuild', { major });

    for (const [format, file, ...flags] of [
      ['cjs', 'app.cjs'],
      ['esm', 'app.mjs'],
      ['esm', 'app.mjs', '--minify', '--keep-names'],
    ]) {
      await t.test(`works with no node_modules as ${[format, ...flags].join(' ')}`, async (t) => {
        const cwd = scratch(t);
        const options = ['--bundle', '--platform=node', '--target=node20', `--format=${format}`, ...flags];
        const build = await stack.succeed(t, ['esbuild', 'app.ts', ...options, `--outfile=${join(cwd, file)}`]);
        assert.doesNotMatch(build.stderr, /WARNING/);

        const run = await stack.observe(t, ['node', file], { cwd, env: { SPANLIGHT_LOGS_EXPORTER: 'otlp' } });
        assert.equal(run.code, 0, run.stderr);
        assert.match(run.stderr, /^spanlight: [^\n]*libraries inside a bundle cannot be traced[^\n]*\n$/);
        const [client, server, operation] = ['GET', 'GET /orders/:customer', 'Orders.show'].map(run.span);
        assert.deepEqual([server.parentSpanId, operation.parentSpanId], [client.spanId, server.spanId]);
        assert.equal(operation.attributes.customer, 'alice');
        assert.deepEqual(
          run.logs.map(({ body, traceId }) => [body, traceId]),
          ['order shown', 'their line'].map((body) => [body, client.traceId]),
        );
        assert.equal(run.point('orders.shown').asDouble, 1);
        assert.equal(run.point('http.server.request.duration', { 'http.route': '/orders/:customer' }).count, 1);
      });
    }

    await t.test('is recognised by the doctor', async (t) => assert.ok(setupIn(await stack.doctor(t), 'Bundler')));
  });
}
