import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import { unpack } from 'msgpackr';
import { listen } from '../helpers/net.js';
import { installStack, setupIn } from '../helpers/stack.js';

const SPANLIGHT = ['--require', 'spanlight/tracing'];
const DATADOG = ['--require', 'dd-trace/init'];
const RECIPE = { DD_TRACE_PROPAGATION_STYLE: 'datadog' };
const ORDERS = { 'spanlight first': [...SPANLIGHT, ...DATADOG], 'dd-trace first': [...DATADOG, ...SPANLIGHT] };

/** A loopback stand-in for Datadog's agent. */
async function startAgent(t) {
  const spans = [];
  const server = createServer(async (request, response) => {
    const body = await buffer(request).catch(() => undefined);
    if (body && request.url.endsWith('/traces')) spans.push(...unpack(body).flat());
    response.end('{}');
  });
  return { spans, url: await listen(t, server) };
}

test('dd-trace', async (t) => {
  const stack = await installStack(t, 'dd-trace');

  for (const [order, args] of Object.entries(ORDERS)) {
    await t.test(`${order}: each tool has whole traces of the right user, and neither traces the other`, async (t) => {
      const agent = await startAgent(t);
      const run = await stack.observe(t, ['node', ...args, 'app.cjs'], {
        env: { ...RECIPE, DD_TRACE_AGENT_URL: agent.url, SPANLIGHT_BATCH_DELAY: '1ms' },
      });
      assert.deepEqual([run.code, run.stderr], [0, '']);
      for (const user of ['alice', 'bob']) {
        const work = run.spans.find(({ attributes }) => attributes.user === user);
        const server = run.spans.find(({ spanId }) => spanId === work.parentSpanId);
        assert.deepEqual([server.name, server.attributes['url.path']], ['GET /users/:name', `/users/${user}`]);
        assert.ok(
          run.spans.some(({ spanId }) => spanId === server.parentSpanId),
          'the client span is its parent',
        );
        assert.ok(run.lines().some((line) => line.trace_id === work.traceId));

        const { trace_id } = agent.spans.find(({ meta }) => meta.user === user);
        const request = agent.spans.find((span) => span.trace_id === trace_id && span.name === 'express.request');
        assert.match(request.meta['http.url'], new RegExp(`/users/${user}$`));
      }
      assert.equal(run.spans.length, 6, run.spans.map(({ name, attributes }) => name + attributes['url.full']).join());
      assert.ok(agent.spans.every(({ meta }) => !meta['http.url']?.startsWith(run.url)));
    });

    await t.test(`${order}: without the recipe's variable, one warning names it`, async (t) => {
      const env = { DD_TRACE_AGENT_URL: (await startAgent(t)).url };
      const { code, stderr } = await stack.observe(t, ['node', ...args, 'app.cjs'], { env });
      assert.equal(code, 0);
      assert.match(stderr, /^spanlight: dd-trace .*DD_TRACE_PROPAGATION_STYLE=datadog\.\n$/);
    });
  }

  await t.test('the doctor asks for that variable', async (t) => {
    assert.equal(setupIn(await stack.doctor(t), 'dd-trace').status, 'needs set-up');
    assert.equal(setupIn(await stack.doctor(t, { env: RECIPE }), 'dd-trace').status, 'works');
  });
});
