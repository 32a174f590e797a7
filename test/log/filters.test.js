import assert from 'node:assert/strict';
import { test } from 'node:test';
import { configureLogging, createLogger, DuplicateFilter, logger, RateLimitFilter } from 'spanlight/log';
import { capture, fakeMonotonicClock, setEnv } from '../helpers/capture.js';

function filtered(t, filter) {
  const captured = capture(t);
  configureLogging({ filters: [filter] });
  t.after(() => configureLogging());
  /** How many lines `write` gets through. */
  const passed = (times, write = () => logger.info('same')) => {
    for (let n = 0; n < times; n++) write(n);
    return captured.lines.splice(0).length;
  };
  return { passed, captured, advance: fakeMonotonicClock(t) };
}

test('DuplicateFilter lets five through for each logger, level and template, and counts the rest', (t) => {
  const filter = new DuplicateFilter();
  const { passed, captured } = filtered(t, filter);
  assert.equal(
    passed(8, (n) => logger.info('retry %d', n)),
    5,
  );
  assert.equal(
    passed(1, () => [logger.warn('retry %d', 1), createLogger('other').info('retry %d', 1)]),
    2,
  );
  assert.deepEqual([filter.dropped, captured.metric('spanlight.log.filtered', { filter: 'duplicate' }).value], [3, 3]);
});

test('DuplicateFilter in rendered mode tells filled-in messages apart', (t) => {
  const { passed } = filtered(t, new DuplicateFilter({ keyMode: 'rendered', allowedRepetitions: 1 }));
  assert.equal(
    passed(9, (n) => logger.info('retry %d', n % 3)),
    3,
  );
});

test('DuplicateFilter lets a new burst pass after ttl, even under a steady flood', (t) => {
  const { passed, advance } = filtered(t, new DuplicateFilter({ ttl: '1m', allowedRepetitions: 2 }));
  assert.deepEqual(
    [0, 59_999, 1].map((wait) => (advance(wait), passed(5))),
    [2, 0, 2],
  );
});

test('DuplicateFilter forgets the least recently seen key', (t) => {
  const { passed } = filtered(
    t,
    new DuplicateFilter({ cacheSize: 2, allowedRepetitions: 1, key: ({ fields }) => fields.id }),
  );
  assert.deepEqual(
    [...'abacab'].map((id) => passed(1, () => logger.info({ id }))),
    [1, 1, 0, 1, 0, 1],
  );
});

test('RateLimitFilter allows a burst, refills up to its capacity, and can be reset', (t) => {
  const filter = new RateLimitFilter();
  const { passed, advance } = filtered(t, filter);
  assert.deepEqual(
    [0, 999, 1001, 3_600_000].map((wait) => (advance(wait), passed(10))),
    [5, 0, 2, 5],
  );
  filter.reset('app');
  assert.deepEqual([passed(10), filter.dropped], [5, 33]);
});

for (const [keyMode, buckets] of Object.entries({ global: 1, logger: 2, level: 3, template: 5, rendered: 6 })) {
  test(`RateLimitFilter in ${keyMode} mode keeps ${buckets} buckets for six lines`, (t) => {
    const { passed } = filtered(t, new RateLimitFilter({ keyMode, capacity: 3, cost: 2 }));
    const write = () => [
      logger.info('a %d', 1),
      logger.info('a %d', 2),
      logger.info('b'),
      logger.warn('b'),
      logger.error('b'),
      createLogger('x').info('b'),
    ];
    assert.equal(passed(2, write), buckets);
  });
}

test('a key function that throws loses no line', (t) => {
  const { passed, captured } = filtered(t, new RateLimitFilter({ key: () => assert.fail('mine') }));
  assert.deepEqual([passed(10), captured.warnings.length], [10, 1]);
});

test('filters read the environment, except through fromConfig', (t) => {
  setEnv(t, { SPANLIGHT_DUPLICATE_FILTER_TTL: '2s', SPANLIGHT_RATE_LIMIT_FILTER_COST: '6' });
  assert.deepEqual([new DuplicateFilter().config.ttl, DuplicateFilter.fromConfig({}).config.ttl], [2000, undefined]);
  assert.throws(() => new RateLimitFilter(), /cost \(6\) is above capacity \(5\)/);
  assert.equal(RateLimitFilter.fromConfig({}).config.cost, 1);
});
