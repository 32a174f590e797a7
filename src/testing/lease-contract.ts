import assert from 'node:assert/strict';
import { storeOf } from '../backends/choice.js';
import type { Backend, LeaseTable } from '../backends/contracts.js';
import { sleep } from '../shared/async/abort.js';
import { contract, type ContractCase } from './contract.js';

const HOUR = 3_600_000;

const open = (backend: Backend, name: string): LeaseTable => storeOf(backend, 'leases').open(name);

/**
 * What a backend's `leases` store must do.
 * @example for (const { name, run } of leaseContract) test(name, () => run(backend));
 */
export const leaseContract: readonly ContractCase[] = contract({
  async 'leases: one owner at a time, and only that one may extend or release'(backend, name) {
    const table = open(backend, name);
    assert.ok(await table.acquire('k', 'one a', HOUR));
    assert.deepEqual(
      [await table.acquire('k', 'a', HOUR), await table.acquire('k', 'one a', HOUR)],
      [undefined, undefined],
    );
    assert.deepEqual(
      [await table.extend('k', 'a', 1), await table.release('k', 'a'), await table.holder('k')],
      [false, false, 'one a'],
    );
    assert.deepEqual(
      [await table.release('k', 'one a'), await table.release('k', 'one a'), await table.holder('k')],
      [true, false, undefined],
    );
    assert.ok(await table.acquire('k', 'a', HOUR));
  },

  async 'leases: of concurrent callers exactly one wins'(backend, name) {
    const tokens = await Promise.all(
      Array.from({ length: 100 }, async (_, owner) => open(backend, name).acquire('k', `${owner}`, HOUR)),
    );
    assert.equal(tokens.filter(Boolean).length, 1);
  },

  async 'leases: an expired one is free, and cannot be extended back to life'(backend, name) {
    const table = open(backend, name);
    const first = await table.acquire('k', 'a', 20);
    await sleep(40);
    assert.deepEqual(
      [await table.extend('k', 'a', HOUR), await table.release('k', 'a'), await table.holder('k')],
      [false, false, undefined],
    );
    assert.ok(Number(await table.acquire('k', 'b', HOUR)) > Number(first));
  },

  async 'leases: extending sets the time that is left, longer or shorter'(backend, name) {
    const table = open(backend, name);
    await table.acquire('long', 'a', 1000);
    await table.acquire('short', 'a', HOUR);
    assert.deepEqual(
      [await table.extend('long', 'a', 30 * 24 * HOUR), await table.extend('short', 'a', 0.5)],
      [true, true],
    );
    await sleep(1050);
    assert.deepEqual([await table.holder('long'), await table.holder('short')], ['a', undefined]);
  },

  async 'leases: fencing tokens are whole numbers that only rise'(backend, name) {
    const table = open(backend, name);
    for (let round = 0, last = 0; round < 200; round++) {
      const token = Number(await table.acquire('k', 'a', HOUR));
      assert.ok(Number.isSafeInteger(token) && token > last, `${token} after ${last}`);
      last = token;
      await table.release('k', 'a');
    }
  },

  async 'leases: names and keys are independent'(backend, name) {
    for (const [suffix, key] of [
      ['', 'a:b'],
      [':a', 'b'],
      ['a', ':b'],
      ['', ''],
      ['', '{x} \r\n'],
    ] as const) {
      assert.ok(await open(backend, name + suffix).acquire(key, 'a', HOUR));
    }
  },
});
