import assert from 'node:assert/strict';
import { test } from 'node:test';
import { needs, ROOT, succeed } from '../helpers/app.js';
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
