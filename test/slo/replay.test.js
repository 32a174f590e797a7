// The replay reads a real Prometheus that is backfilled with the very series on which promtool runs the real rules.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { generateRules } from 'spanlight/slo';
import { needs, scratch, spanlight, succeed } from '../helpers/app.js';
import { startPrometheus } from '../helpers/prometheus.js';
import { testRules, traffic } from '../helpers/promtool.js';

const SPEC = JSON.stringify({
  service: 'shop',
  slos: [
    { name: 'up', objective: 99.9, availability: {} },
    { name: 'quick', objective: 99, latency: { threshold: '500ms' } },
    { name: 'typo', objective: 99, availability: { routes: '/typo' }, page: false },
  ],
});
const ok = (minutes) => ({ minutes, ok: 600 });
const PHASES = [
  ...[ok(5), { minutes: 1, ok: 300, failed: 300 }, ok(54)],
  ...[{ minutes: 10, failed: 600 }, ok(50), 'reset', { minutes: 20, slow: 600 }, ok(160)],
  { minutes: 10, ok: 300, failed: 300 },
];
const SERIES = traffic(PHASES);
const MINUTES = PHASES.reduce((sum, { minutes = 0 }) => sum + minutes, 0);

/** Prometheus's data directory, with the first sample of each series at the minute `first`. */
async function backfill(t, first) {
  const samples = SERIES.flatMap(({ series, values }) =>
    values.split(' ').flatMap((value, at) => (value === '_' ? [] : `${series} ${value} ${(first + at) * 60}`)),
  );
  const cwd = scratch(t, { samples: `${samples.join('\n')}\n# EOF\n` });
  await succeed(t, 'promtool', ['tsdb', 'create-blocks-from', 'openmetrics', 'samples', 'data'], { cwd });
  return join(cwd, 'data');
}

test('slo replay', needs('prometheus', 'promtool'), async (t) => {
  const first = Math.floor(Date.now() / 60_000) - MINUTES + 1;
  // With this limit, Prometheus refuses a query over a day.
  const { url } = await startPrometheus(t, {}, { data: await backfill(t, first), flags: ['--query.max-samples=600'] });
  const cwd = scratch(t, { 'slos.json': SPEC });
  const replay = (...flags) => spanlight(t, ['slo', 'replay', 'slos.json', '--prometheus', url, ...flags], cwd);
  const run = await replay('--since', '1d', '--json');
  assert.equal(run.code, 0, run.stderr);
  const [up, quick, typo] = JSON.parse(run.stdout);

  await t.test('its alerts fire and clear in the same minutes as those of the real rules', () => {
    const minuteOf = (time) => (time === null ? MINUTES : Date.parse(time) / 60_000 - first);
    assert.deepEqual(
      [up, quick].map(({ alerts }) =>
        alerts.map(({ urgency, clearedAt }) => `${urgency} ${clearedAt ? 'cleared' : 'firing'}`),
      ),
      [['page cleared', 'ticket firing', 'page firing'], ['page cleared']],
    );
    const checks = Array.from({ length: MINUTES }, (_, minute) => ({
      eval_time: `${minute}m`,
      expr: 'group by (alertname, slo) (ALERTS{alertstate="firing",slo!="typo"})',
      exp_samples: [up, quick].flatMap(({ slo, alerts }) =>
        alerts
          .filter(({ firedAt, clearedAt }) => minuteOf(firedAt) <= minute && minute < minuteOf(clearedAt))
          .map(({ alert }) => ({ labels: `{alertname="${alert}",slo="${slo}"}`, value: 1 })),
      ),
    }));
    return testRules(t, [generateRules(SPEC)], SERIES, checks);
  });

  await t.test('it gives the budget that was spent', () => {
    // Twenty minutes were slow, of the 432 that 99% allows in 30 days.
    assert.ok(Math.abs(quick.budgetSpent / (20 / 432) - 1) < 0.05, String(quick.budgetSpent));
    assert.ok(Math.abs(quick.badShare / (20 / MINUTES) - 1) < 0.05, String(quick.badShare));
    assert.deepEqual([typo.hasData, typo.budgetSpent, typo.alerts], [false, null, []]);
  });

  await t.test('it prints text, and its progress on stderr', async () => {
    const { stdout, stderr } = await replay('--since', '6h');
    assert.match(
      stdout,
      /^shop up \(99\.9% over 30d\)\n.* were bad.*\n {2}page +ErrorBudgetFastBurn fired .* UTC and cleared /,
    );
    assert.match(stdout, /shop typo .*\n {2}No data/);
    assert.match(stderr, /Reading the history: 100%\n$/);
  });

  await t.test('it names a bad flag, and a server that is not Prometheus', async () => {
    for (const since of ['7', '1M', '91d'])
      assert.match((await replay('--since', since)).stderr, /--since .* such as 12h or 7d/);
    assert.match((await replay('--prometheus', `${url}/absent`)).stderr, /could not query .*HTTP 404/);
  });
});
