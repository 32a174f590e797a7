import assert from 'node:assert/strict';
import { test } from 'node:test';
import { needs, ROOT, succeed } from '../helpers/app.js';
import { testRules, traffic } from '../helpers/promtool.js';
import { ALERTS, filesIn, read, RULE_FILES } from '../helpers/shipped.js';
import { CASES } from './alert-cases.js';
import { GROUPS } from './incidents.js';

const PROMTOOL = needs('promtool');

test('the rule files pass promtool, with its lint', PROMTOOL, async (t) => {
  const { stdout } = await succeed(t, 'promtool', ['check', 'rules', '--lint-fatal', ...filesIn('alerts', '.yml')], {
    cwd: ROOT,
  });
  assert.equal(stdout.match(/SUCCESS/g).length, RULE_FILES.length);
});

for (const [name, { series, checks }] of Object.entries(CASES))
  test(name, PROMTOOL, (t) => testRules(t, RULE_FILES, series, checks));

test('every alert has a firing case, a quiet case, a summary, and a runbook with queries', () => {
  const cases = Object.values(CASES);
  const fired = JSON.stringify(cases.flatMap(({ checks }) => checks.flatMap((check) => check.exp_samples)));
  // Each group of incidents has its quiet twins.
  const ofIncidents = Object.values(GROUPS).flatMap(({ incidents }) =>
    Object.values(incidents).flatMap(({ alerts }) => alerts),
  );
  for (const { alert, labels, annotations } of ALERTS) {
    assert.ok(ofIncidents.includes(alert) || new RegExp(`"${alert}\\b`).test(fired), `${alert} has no firing case`);
    assert.ok(
      ofIncidents.includes(alert) || cases.some(({ quiet }) => quiet?.includes(alert)),
      `${alert} has no quiet case`,
    );
    assert.ok(annotations.summary && labels.service && ['critical', 'warning'].includes(labels.severity), alert);
    assert.match(
      read(/docs\/.*/.exec(annotations.runbook_url)[0]),
      new RegExp(`^# .*\\b${alert}\\b[^]*\`\`\`promql[^]*## Act`),
    );
    assert.match(read('docs/alerts.md'), new RegExp(`\\[${alert}\\]\\S+ \\| ${labels.severity} `));
  }
});

test('a page names the service, the pace and the runbook', PROMTOOL, (t) =>
  testRules(t, RULE_FILES, traffic([{ minutes: 20, ok: 90, failed: 10 }]), [], {
    external_labels: { runbook_base: 'https://git.example.com/' },
    alert_rule_test: [
      {
        eval_time: '15m',
        alertname: 'ErrorBudgetFastBurn',
        exp_alerts: [
          {
            exp_labels: { job: 'shop', service: 'shop', severity: 'critical', slo: 'http-availability' },
            exp_annotations: {
              summary:
                'shop is quickly spending the error budget of http-availability (99.9% over 30d), at 100.0 times the rate it can afford.',
              description: 'Requests get an answer that is not a 5xx.',
              runbook_url: 'https://git.example.com/docs/runbooks/error-budget-burn.md',
            },
          },
        ],
      },
    ],
  }),
);
