import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { listen } from '../helpers/net.js';
import { installStack, setupIn } from '../helpers/stack.js';

const SPANLIGHT = ['--import', 'spanlight/tracing'];
const SENTRY = ['--import', './init.cjs'];
const ORDERS = { 'spanlight first': [...SPANLIGHT, ...SENTRY], 'Sentry first': [...SENTRY, ...SPANLIGHT] };

/** A loopback stand-in for Sentry's service, which keeps the items of each envelope. */
async function startSentry(t) {
  const items = [];
  const server = createServer(async (request, response) => {
    for (const line of (await text(request)).split('\n')) if (line.startsWith('{')) items.push(JSON.parse(line));
    response.end('{}');
  });
  return { items, dsn: `${(await listen(t, server)).replace('//', '//key@')}/1` };
}

test('Sentry', async (t) => {
  const stack = await installStack(t, 'sentry', { recipes: ['telemetry.mjs'] });

  async function run(t, args, options = {}, name = '@sentry/node') {
    const { items, dsn } = await startSentry(t);
    const env = { SENTRY_DSN: dsn, SENTRY_PACKAGE: name, SENTRY_OPTIONS: JSON.stringify(options) };
    const result = await stack.observe(t, ['node', ...args, 'app.cjs'], { env });
    assert.equal(result.code, 0, result.stderr);
    const errors = items
      .filter((item) => item.exception)
      .map(({ exception, user }) => [exception.values[0].value, user?.id]);
    assert.deepEqual(errors.sort(), [
      ['error of alice', 'alice'],
      ['error of bob', 'bob'],
    ]);
    return { ...result, transactions: items.filter((item) => item.type === 'transaction' && item.transaction) };
  }

  function verifyExport({ spans, point }) {
    const servers = spans.filter(({ kind }) => kind === 2);
    assert.deepEqual(
      servers.map(({ name }) => name),
      ['POST /users/:name', 'POST /users/:name'],
    );
    for (const { spanId, parentSpanId, traceId } of servers) {
      assert.ok(spans.some((span) => span.spanId === parentSpanId && span.kind === 3));
      assert.ok(
        spans.some((span) => span.name === 'work' && span.traceId === traceId),
        spanId,
      );
    }
    assert.equal(point('http.server.request.duration').count, 2);
  }

  for (const [order, args] of Object.entries(ORDERS)) {
    for (const [title, options, name] of [
      ['10', {}],
      ['10 with skipOpenTelemetrySetup', { skipOpenTelemetrySetup: true }],
      ['10 as an ES module', {}],
      ['11', {}, 'sentry11'],
      ['11 with its own tracing', { tracesSampleRate: 1 }, 'sentry11'],
    ]) {
      await t.test(`${title}, ${order}: each error has its own user, and spanlight exports`, async (t) => {
        const flags = title.includes('ES module') ? args.map((each) => each.replace('.cjs', '.mjs')) : args;
        const result = await run(t, flags, options, name);
        verifyExport(result);
        assert.deepEqual(result.warnings, []);
      });
    }

    await t.test(`10 with its own tracing, ${order}: one warning points to the recipe`, async (t) => {
      const { warnings } = await run(t, args, { tracesSampleRate: 1 });
      assert.match(warnings.join('\n'), /^spanlight: Sentry .*"Sentry" in docs\/recipes\.md\.$/);
    });
  }

  await t.test('with the recipe, both get traces', async (t) => {
    const result = await run(t, ['--import', './telemetry.mjs']);
    verifyExport(result);
    assert.deepEqual(result.warnings, []);
    assert.ok(result.transactions.some(({ spans }) => spans.some(({ description }) => description === 'work')));
  });

  await t.test('is recognised by the doctor', async (t) =>
    assert.match(setupIn(await stack.doctor(t), 'Sentry').detail, /tracesSampleRate/),
  );
});
