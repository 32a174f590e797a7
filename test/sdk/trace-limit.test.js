import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { test } from 'node:test';
import { FleetBudget } from '../../src/sdk/recorder/announcements.js';
import { TraceLimit } from '../../src/sdk/spans/trace-limit.js';

const idsOf = (seed, count) =>
  Array.from({ length: count }, (_, n) => createHash('md5').update(`${seed} ${n}`).digest('hex'));

test('under the limit all is admitted, however it is spread over causes', () => {
  let second = 0;
  const limit = new TraceLimit(20, () => second);
  for (; second < 3; second++)
    assert.ok(idsOf(second, 20).every((id, n) => limit.admits(id, n < 4 ? `rare ${n}` : 'common')));
});

test('past the limit, processes that see the same traces in another order choose the same ones', () => {
  let second = 0;
  const [one, other] = [1, 2].map(() => new TraceLimit(100, () => second));
  for (; second < 5; second++) {
    const ids = idsOf(second, 5000);
    const chosen = ids.filter((id) => one.admits(id));
    const chosenByOther = ids.toReversed().filter((id) => other.admits(id));
    assert.ok(chosen.length > 50 && chosen.length <= 100);
    if (second > 0) assert.deepEqual(chosen, chosenByOther.reverse());
  }
});

test('a rare cause is admitted throughout a storm, and endless new causes stay bounded', () => {
  let second = 0;
  const limit = new TraceLimit(10, () => second);
  for (; second < 5; second++) {
    for (const id of idsOf(second, 1000)) limit.admits(id, 'common');
    assert.ok(limit.admits('f'.repeat(32), 'rare'));
  }
  assert.deepEqual(
    [limit.admitsAgain('common'), limit.admitsAgain('news'), limit.admitsAgain('news')],
    [false, true, false],
  );
  second++;
  assert.ok(idsOf('many', 5000).filter((id) => limit.admits(id, id)).length <= 20);
  second += 62;
  assert.ok(limit.isNew('common'));
});

test('a thousand processes in a storm together announce about their budget, and all of it again afterwards', () => {
  let second = 0;
  const fleet = Array.from({ length: 1000 }, () => new FleetBudget(200, () => second));
  const announced = (perProcess) => {
    let total = 0;
    for (const [at, id] of idsOf(second, 1000 * perProcess).entries()) {
      if (!fleet[at % 1000].allows(id, false)) continue;
      total++;
      for (const each of fleet) each.hear(1);
    }
    second++;
    return total;
  };
  const storm = Array.from({ length: 10 }, () => announced(20));
  assert.ok(storm.every((total) => total <= 400) && storm.at(-1) > 150 && storm.at(-1) < 260, String(storm));
  second += 10;
  assert.ok(fleet[0].allows('f'.repeat(32), false));
});
