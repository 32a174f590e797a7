import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parseTraceState } from '../../src/sdk/spans/trace-state.js';
import { runApp } from '../helpers/app.js';

const members = (count) => Array.from({ length: count }, (_, at) => `k${at}=${at}`).join();
const LARGE = `large=${'x'.repeat(256)}`;

test('a tracestate is passed on whole, cut by the rules for its length, or dropped whole', () => {
  const kept = ['a=1,b=2', '0a@b@c/*-_= x y', `${'z'.repeat(256)}=1`, LARGE, members(32)];
  for (const header of kept) assert.equal(parseTraceState(header).serialize(), header);
  for (const [header, sent] of Object.entries({
    ' a=1 \t,, b=2': 'a=1,b=2',
    'a=1,b=2,a=3': 'a=1,b=2',
    [`${LARGE},o${LARGE},a=1`]: `${LARGE},a=1`,
  }))
    assert.equal(parseTraceState(header).serialize(), sent);
  const long = Array.from({ length: 6 }, (_, at) => `k${at}=${'x'.repeat(97)}`);
  assert.equal(parseTraceState(long.join()).serialize(), long.slice(0, 5).join());

  const broken = ['A=1', 'a.b=1', '@a=1', 'a =1', 'a', 'a=', 'a=b=c', 'a=é', `${'z'.repeat(257)}=1`, `${LARGE}x`];
  for (const header of [...broken, members(32)]) assert.equal(parseTraceState(`ok=1,${header}`), undefined, header);
});

test('a member that is set moves to the front, and pushes out the thirty-third', () => {
  const state = parseTraceState(members(32));
  assert.equal(state.set('k1', 'new').set('BAD', '1').serialize(), members(32).replace('k0=0,k1=1', 'k1=new,k0=0'));
  assert.equal(state.set('own', '1').serialize(), `own=1,${members(31)}`);
  assert.deepEqual([state.get('k3'), state.unset('k3').get('k3')], ['3', undefined]);
});

for (const [tracer, env] of Object.entries({
  "spanlight's tracer": {},
  "the SDK's tracer, among other propagators": {
    OTEL_SPAN_EVENT_COUNT_LIMIT: '9',
    OTEL_PROPAGATORS: 'b3,tracecontext',
  },
})) {
  test(`the random flag and the state pass through a server, with ${tracer}`, async (t) => {
    const source = `import { once } from 'node:events';
      import { createServer } from 'node:http';
      import { connect } from 'node:net';
      const server = createServer(async ({ url, headers }, response) => {
        if (url === '/out') console.log(headers.traceparent.slice(-2), headers.tracestate);
        else await (await fetch('http://127.0.0.1:' + port + '/out')).text();
        response.end();
      }).listen(0, '127.0.0.1');
      await once(server, 'listening');
      const { port } = server.address();
      for (const [flags, ...states] of [['03', 'a=1', '0b=2'], ['02'], ['01', 'a=1,B=2'], ['ff'], ['fd']]) {
        const head = ['GET / HTTP/1.0', 'traceparent: 00-' + '1'.repeat(32) + '-' + '2'.repeat(16) + '-' + flags];
        const socket = connect(port, '127.0.0.1').resume();
        socket.write([...head, ...states.map((each) => 'tracestate: ' + each), '', ''].join('\\r\\n'));
        await once(socket, 'close');
      }
      server.close();`;
    const { stdout } = await runApp(t, source, { ...env, SPANLIGHT_EXPORTER: 'none' });
    assert.deepEqual(stdout.trim().split('\n'), [
      '03 a=1,0b=2',
      '02 undefined',
      '01 undefined',
      '03 undefined',
      '01 undefined',
    ]);
  });
}
