import assert from 'node:assert/strict';
import { storeOf } from '../backends/choice.js';
import type { Backend, LimitTable } from '../backends/contracts.js';
import type { LimitRule } from '../limits/algorithms.js';
import { sleep } from '../shared/async/abort.js';
import { contract, type ContractCase } from './contract.js';

const DAY = 86_400_000;

function casesFor(algorithm: LimitRule['algorithm']): readonly ContractCase[] {
  const open = (backend: Backend, name: string, limit: number, windowMs = DAY): LimitTable =>
    storeOf(backend, 'limiter').open(name, { algorithm, limit, windowMs });
  const allows = async (table: LimitTable, key: string, cost = 1): Promise<boolean> =>
    (await table.take(key, cost, true)).allowed;

  return contract({
    async [`${algorithm}: grants up to the limit, and a refusal takes nothing`](backend, name) {
      const table = open(backend, name, 5);
      const first = await table.take('k', 3, true);
      assert.deepEqual([first.allowed, first.limit, first.remaining, first.retryAfterMs], [true, 5, 2, 0]);
      const refused = await table.take('k', 3, true);
      assert.deepEqual([refused.allowed, refused.remaining], [false, 2]);
      assert.ok(
        refused.retryAfterMs > 0 && refused.retryAfterMs <= refused.resetAfterMs && refused.resetAfterMs <= 2 * DAY,
      );
      assert.deepEqual(
        [await allows(table, 'k', 1.5), await allows(table, 'k', 0.5), await allows(table, 'k', 0.5)],
        [true, true, false],
      );
    },

    async [`${algorithm}: looking takes nothing, and a reset gives everything back`](backend, name) {
      const table = open(backend, name, 1);
      assert.deepEqual(await table.take('k', 1, false), {
        allowed: true,
        limit: 1,
        remaining: 1,
        retryAfterMs: 0,
        resetAfterMs: 0,
      });
      assert.deepEqual([await allows(table, 'k'), (await table.take('k', 1, false)).allowed], [true, false]);
      await table.reset('k');
      assert.ok(await allows(table, 'k'));
    },

    async [`${algorithm}: one name shares its state, and no other name or key does`](backend, name) {
      const pairs = [
        ['', 'a:b'],
        [':a', 'b'],
        ['%3Aa', 'b'],
        ['', ''],
        ['', '{x} \r\n\u{1F512}'],
        ['', '__proto__'],
      ];
      for (const expected of [true, false]) {
        for (const [suffix = '', key = ''] of pairs)
          assert.equal(await allows(open(backend, name + suffix, 1), key), expected);
      }
    },

    async [`${algorithm}: concurrent calls are granted exactly the limit`](backend, name) {
      const table = open(backend, name, 50);
      const answers = await Promise.all(Array.from({ length: 200 }, () => allows(table, 'k')));
      assert.equal(answers.filter(Boolean).length, 50);
    },

    async [`${algorithm}: a call is allowed once retryAfterMs has passed`](backend, name) {
      const table = open(backend, name, 2, 150);
      await table.take('k', 2, true);
      await sleep((await table.take('k', 2, false)).retryAfterMs + 5);
      assert.ok(await allows(table, 'k', 2));
    },
  });
}

/**
 * What a backend's `limiter` store must do.
 * @example for (const { name, run } of limiterContract) test(name, () => run(backend));
 */
export const limiterContract: readonly ContractCase[] = [...casesFor('bucket'), ...casesFor('window')];
