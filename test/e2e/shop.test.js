import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { test } from 'node:test';
import { needs, ROOT, succeed } from '../helpers/app.js';
import { eventually } from '../helpers/net.js';
import { verifyShop } from '../helpers/shop.js';

test('one trace id ties the two services, their logs and their exemplars together', needs('prometheus'), (t) =>
  verifyShop(t),
);

test('the demo prints trace trees with log lines and a RED table, and ends by itself', async (t) => {
  const { stdout, stderr } = await succeed(t, process.execPath, ['examples/shop/start.js'], { cwd: ROOT });
  assert.equal(stderr, '');
  assert.match(stdout, /^PUT \/orders\/:orderId \[shop\] .* → 502/m);
  assert.match(stdout, /└─ log INFO order placed orderId=o-1/);
  assert.match(stdout, /^payments +charge +3 +1 /m);
});

test('with the settings for production, the failed order is printed whole, with its debug line', async (t) => {
  const { stdout, stderr } = await succeed(t, process.execPath, ['examples/shop/start.js', '--production'], {
    cwd: ROOT,
  });
  assert.equal(stderr, '');
  assert.match(stdout, /→ 502 [^]*charge \[payments\] .* ✗ The bank did not answer/);
  assert.deepEqual(stdout.match(/log DEBUG .* orderId=\S+/g), ['log DEBUG about to charge orderId=o-42']);
  assert.ok(stdout.match(/^trace /gm).length < 12);
});

test('on a terminal the shop keeps running with the page, and a key injects a fault', needs('script'), async (t) => {
  const env = { ...process.env, NODE_TEST_CONTEXT: undefined };
  const terminal = spawn('script', ['-qec', 'node examples/shop/start.js', '/dev/null'], { cwd: ROOT, env });
  t.after(() => terminal.kill());
  let output = '';
  terminal.stdout.on('data', (text) => (output += text));
  await eventually(() => output.includes('q  quit'));
  const traces = async (query) => (await (await fetch(`${/http:\S+/.exec(output)}/api/traces?${query}`)).json()).total;
  await eventually(async () => (await traces('name=charge')) > 2);
  assert.equal(await traces('error=1'), 0);
  terminal.stdin.write('d');
  await eventually(() => traces('error=1'));
  terminal.stdin.write('q');
  assert.deepEqual(await once(terminal, 'exit'), [0, null]);
});
