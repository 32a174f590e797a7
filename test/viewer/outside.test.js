// The viewer from the terminal, from a coding agent, and from a container.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { test } from 'node:test';
import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import { spanlight } from '../helpers/app.js';
import { freePort, listen } from '../helpers/net.js';
import { read } from '../helpers/shipped.js';
import { CLIENT, exception, FAILED, hex, logsRequest, pairs, SERVER, startDev } from '../helpers/viewer.js';

const STEERING = 'a\u001b[2J\u009b\u202e\r\nb';
// eslint-disable-next-line no-control-regex -- finding them is the point
const CONTROLS = /[\u0000-\u0009\u000b-\u001f\u007f-\u009f\u202e]/;
const [TRACE, SIBLING] = [0xabcd1234n << 96n, 0xabcd9999n << 96n];

async function filledViewer(t) {
  const dev = await startDev(t);
  await dev.send(
    [
      {
        trace: TRACE,
        name: `GET ${STEERING}`,
        took: 100,
        ...SERVER,
        ...FAILED,
        events: [exception(STEERING, STEERING, `    at ${STEERING.slice(0, 5)} (/app/a.js:3:1)`)],
      },
      ...[2, 3, 4, 5, 6, 7].map((id) => ({
        trace: TRACE,
        id,
        parent: 1,
        name: 'query',
        start: 10 * id,
        took: 9,
        ...CLIENT,
        fields: { 'db.statement': `SELECT ${id} -- ${STEERING}` },
      })),
      { trace: SIBLING, name: 'GET /fine', start: 5 },
    ],
    STEERING,
  );
  const line = {
    severityNumber: 13,
    traceId: hex(TRACE, 32),
    body: { stringValue: STEERING },
    attributes: pairs({ [STEERING]: STEERING }),
  };
  await dev.post('logs', logsRequest([line, { severityNumber: 9, body: { stringValue: 'calm' } }]));
  return dev;
}

const fieldsOf = (row) =>
  [...new RegExp(`^\\| ${row} \\|(.*)`, 'm').exec(read('docs/dev.md'))[1].matchAll(/`(\w+)`/g)].map(([, name]) => name);

test('spanlight show', async (t) => {
  const dev = await filledViewer(t);
  const json = async (...words) => JSON.parse((await dev.show(...words, '--json')).stdout);

  await t.test('its JSON has just the fields that the manual lists', async () => {
    const [[error], [finding], [summary], [line], trace] = await Promise.all([
      json('errors'),
      json('findings'),
      json('traces'),
      json('logs'),
      json('trace', 'ABCD1'),
    ]);
    const objects = {
      'Error group': error,
      Finding: finding,
      'Trace in a list': summary,
      'Log line': line,
      Span: trace.spans[0],
    };
    for (const [row, object] of Object.entries(objects)) assert.deepEqual(Object.keys(object), fieldsOf(row));
    assert.deepEqual(Object.keys(trace), [...fieldsOf('Trace in a list'), ...fieldsOf('Trace')]);
    assert.deepEqual(
      [error.count, error.message, error.traceId, finding.kind],
      [1, STEERING, hex(TRACE, 32), 'n_plus_one'],
    );
  });

  await t.test('no control character reaches the terminal', async () => {
    for (const words of [['errors'], ['findings'], ['traces'], ['logs'], ['trace', 'abcd1234']]) {
      for (const { stdout } of await Promise.all([dev.show(...words), dev.show(...words, '--json')])) {
        assert.match(stdout, /\\u001b\[2J/);
        assert.doesNotMatch(stdout, CONTROLS);
      }
    }
  });

  await t.test('its text folds what repeats, and leads from a finding to the trace', async () => {
    const [, id] = /N\+1 calls[^]*made 6 times[^]*Try: [^]*show trace (\w+)/.exec((await dev.show('findings')).stdout);
    assert.match((await dev.show('trace', id)).stdout, /54 ms +54 ms \* +6× SELECT \?[^]*WARN/);
  });

  await t.test("it takes the page's filters, and says when a list is cut short", async () => {
    const lengths = [
      ['traces', '--error'],
      ['traces', '--min', '1s'],
      ['logs', '--level', 'warn'],
      ['errors', '--since', '1ms'],
      ['findings', '--kind', 'long_wait'],
    ];
    assert.deepEqual(await Promise.all(lengths.map(async (words) => (await json(...words)).length)), [1, 0, 1, 0, 0]);
    assert.match((await dev.show('traces', '--limit', '1')).stderr, /These are 1 of 2/);
  });

  await t.test('bad input gets a message that names the cause', async () => {
    const CASES = [
      [['trace', 'abcd'], 2, /2 traces have an id that starts with abcd/],
      [['trace', 'xyz'], 2, /4 to 32 hex digits/],
      [['trace', '1234'], 1, /not here/],
      [['spans'], 2, /one of errors, findings/],
      [['errors', '--level', 'warn'], 2, /errors has no filter level/],
      [['logs', '--level', 'loud'], 2, /level must be one of/],
      [['logs', '--since', '5'], 2, /needs a unit/],
      [['logs', '--limit', '0'], 2, /from 1 to 100/],
    ];
    for (const [words, code, message] of CASES) {
      const run = await dev.show(...words);
      assert.deepEqual([run.code, message.test(run.stderr), run.stdout], [code, true, ''], run.stderr);
    }
  });
});

test('with no viewer there, show says how to start one', async (t) => {
  const other = await listen(
    t,
    createServer((_, response) => response.end('{}')),
  );
  for (const port of [await freePort(), new URL(other).port]) {
    const { code, stderr } = await spanlight(t, ['show', 'errors', '--port', port]);
    assert.deepEqual([code, /Start one with `npx spanlight dev/.test(stderr)], [1, true]);
  }
});

test('an answer is bounded, and a large trace keeps its failures', async (t) => {
  const dev = await startDev(t);
  const fields = Object.fromEntries(Array.from({ length: 40 }, (_, at) => [`f${at}`, 'x'.repeat(600)]));
  await dev.send(
    Array.from({ length: 300 }, (_, at) => ({
      id: at + 1,
      parent: at ? 1 : undefined,
      name: `s${at}`,
      fields,
      ...(at === 299 && FAILED),
    })),
  );
  const { stdout } = await dev.show('trace', hex(1, 32), '--limit', '1000', '--json');
  const { spans, omittedSpans } = JSON.parse(stdout);
  assert.ok(stdout.length < 250_000);
  assert.deepEqual([spans[0].name, spans.at(-1).name, spans.length + omittedSpans], ['s0', 's299', 300]);
});

for (const mode of ['legacy', 'auto']) {
  test(`the official MCP client, negotiating in ${mode} mode, gets the answers of the command`, async (t) => {
    const dev = await filledViewer(t);
    const client = new Client({ name: 'test', version: '1' }, { versionNegotiation: { mode } });
    await client.connect(new StreamableHTTPClientTransport(new URL('/mcp', dev.page)));
    t.after(() => client.close());
    const { tools } = await client.listTools();
    assert.deepEqual(
      tools.map(({ name, annotations }) => annotations.readOnlyHint && name),
      ['errors', 'findings', 'traces', 'trace', 'logs'],
    );
    for (const [name, given, words] of [
      ['errors', undefined, []],
      ['traces', { error: true, limit: 5 }, ['--error']],
      ['trace', { id: 'abcd1234' }, ['abcd1234']],
    ]) {
      const [{ text }] = (await client.callTool({ name, arguments: given })).content;
      assert.deepEqual(JSON.parse(text), JSON.parse((await dev.show(name, ...words, '--json')).stdout));
      assert.doesNotMatch(text, CONTROLS);
    }
    const { isError, content } = await client.callTool({ name: 'logs', arguments: { limit: 1e6 } });
    assert.deepEqual([isError, content[0].text], [true, 'limit must be a whole number from 1 to 100.']);
    await assert.rejects(client.callTool({ name: 'constructor' }), /The tools are/);
  });
}

/** The status of a request, whose headers fetch would not let us choose. */
async function statusOf(url, headers, body) {
  const sent = request(url, {
    method: body ? 'POST' : 'GET',
    headers: { 'content-type': 'application/json', ...headers },
  }).end(body);
  return (await once(sent, 'response'))[0].resume().statusCode;
}
const PING = '{"jsonrpc":"2.0","id":1,"method":"ping"}';

test('MCP is behind the checks of Host and Origin, and refuses what is not JSON-RPC', async (t) => {
  const url = `${(await startDev(t)).page}/mcp`;
  const CASES = [
    [{}, PING],
    [{ host: 'shop.example' }, PING],
    [{ origin: 'http://shop.example' }, PING],
    [{ 'content-type': 'text/plain' }, PING],
    [{}, '{'],
    [{}, '[]'],
    [{}],
  ];
  assert.deepEqual(await Promise.all(CASES.map((each) => statusOf(url, ...each))), [200, 403, 403, 415, 400, 400, 405]);
});

test('with --host, another address takes OTLP under any name, and nothing else', async (t) => {
  const dev = await startDev(t, ['--host', '127.0.0.2']);
  const outer = dev.page.replace('127.0.0.1', '127.0.0.2');
  const container = { host: 'host.docker.internal:4318' };
  assert.equal(await statusOf(`${outer}/v1/logs`, container, JSON.stringify(logsRequest([{}]))), 200);
  assert.equal((await dev.api('status')).lines, 1);
  const refused = [
    ...['/', '/api/logs', '/api/show/logs'].map((path) => [outer + path, { host: 'localhost' }]),
    [`${outer}/mcp`, { host: 'localhost' }, PING],
    [`${dev.page}/api/logs`, container],
    [`${outer}/v1/logs`, { ...container, origin: `http://${container.host}` }, '{}'],
  ];
  for (const each of refused) assert.equal(await statusOf(...each), 403, each[0]);
  assert.match(
    (await spanlight(t, ['dev', '--port', '0', '--host', 'http://x'])).stderr,
    /--host must be a host name or address/,
  );
});
