import assert from 'node:assert/strict';
import { test } from 'node:test';
import { memory } from 'spanlight/backends';
import { leaseContract, limiterContract } from 'spanlight/testing';
import { BACKENDS } from '../helpers/redis.js';

for (const [kind, [options, start]] of Object.entries(BACKENDS)) {
  test(`the contracts hold on ${kind}`, options, async (t) => {
    const backend = await start(t);
    for (const { name, run } of [...limiterContract, ...leaseContract]) await t.test(name, () => run(backend));
    assert.equal((await backend.health()).ok, true);

    const table = backend.limiter.open('a', { algorithm: 'bucket', limit: 1, windowMs: 1 });
    await backend.close();
    assert.equal((await backend.health()).ok, false);
    await assert.rejects(async () => table.take('k', 1, true), { code: 'SPANLIGHT_BACKEND_FAILED', reason: 'closed' });
  });
}

test('the limiter contract catches a backend that ignores keys', async () => {
  const real = memory();
  const open = (...args) => ({ take: (_, ...rest) => real.limiter.open(...args).take('', ...rest), reset() {} });
  const results = await Promise.allSettled(limiterContract.map(({ run }) => run({ ...real, limiter: { open } })));
  assert.equal(results.filter(({ status }) => status === 'rejected').length, 4);
});
