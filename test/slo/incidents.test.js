import assert from 'node:assert/strict';
import { test } from 'node:test';
import { generateRules } from 'spanlight/slo';
import { parse } from 'yaml';
import { needs } from '../helpers/app.js';
import { testRules } from '../helpers/promtool.js';
import { read, RULE_FILES } from '../helpers/shipped.js';
import { simulate, TICK } from '../helpers/simulation.js';
import { END, GROUPS, MINUTES, START } from './incidents.js';

const TRANSPORTS = ['scraped', 'pushed'];
const MANUAL = read('docs/alerts.md');
const WHOLE = `[${MINUTES}m:30s]`;
const PLACES = 'cluster, namespace, deployment_environment_name';

const expecting = (expr, ...samples) => ({
  eval_time: `${MINUTES}m`,
  expr,
  exp_samples: samples.map(([labels, value]) => ({ labels: `{${labels}}`, value })),
});

function pagesOnce(job, alert, minutes, only) {
  const page = `ALERTS{job="${job}",alertstate="firing",severity="critical"}`;
  const minuteOf = (end) => `${end}(${end}_over_time(timestamp(${page})${WHOLE})) / 60`;
  return [
    expecting(`sum by (alertname, ${PLACES}) (count_over_time((${page} unless ${page} offset 30s)${WHOLE}))`, [
      [`alertname="${alert}"`, only ?? []].flat().join(),
      1,
    ]),
    expecting(`${minuteOf('min')} - ${START}`, ['', minutes]),
    // It holds until the incident is over, and then clears.
    expecting(`${minuteOf('max')} < ${END} or ${minuteOf('max')} == ${MINUTES}`),
  ];
}

const staysQuiet = (job) => [expecting(`count_over_time(ALERTS{job="${job}",alertstate="firing"}${WHOLE})`)];

/** The manual's example of a declaration, with other labels. */
function declaring(labelSets) {
  const [group] = parse(/```yaml\n(# .*may-stop[^]*?)```/.exec(MANUAL)[1]).groups;
  return JSON.stringify({ groups: [{ ...group, rules: labelSets.map((labels) => ({ ...group.rules[0], labels })) }] });
}

/** The shipped rules, with the objectives changed as the manual shows for long polls. */
function rulesWithoutPolls() {
  const { availability, latency } = parse(/```yaml\n(# .*default.yaml[^]*?)```/.exec(MANUAL)[1]);
  const spec = parse(read('alerts/objectives/default.yaml'));
  Object.assign(spec.slos[0], { availability });
  Object.assign(spec.slos[1], { latency });
  return [generateRules(spec), ...RULE_FILES.filter((file) => file !== read('alerts/slo.yml'))];
}

// Each situation is a job of its own in one run, so none may disturb another.
for (const [title, { incidents, quiet }] of Object.entries(GROUPS)) {
  test(`${title}: one page for each incident, and none for its quiet twins`, needs('promtool'), (t) => {
    const jobs = Object.entries({ ...incidents, ...quiet }).flatMap(([name, situation]) =>
      TRANSPORTS.map((transport, at) => ({ job: `${name} (${transport})`, transport, at, situation })),
    );
    const series = jobs.flatMap(({ job, transport, situation }) =>
      (situation.deployments ?? [situation]).flatMap(({ labels = [], ...deployment }) =>
        simulate({ ...deployment, transport, minutes: MINUTES, labels: [`job="${job}"`, labels].flat().join() }),
      ),
    );
    const checks = jobs.flatMap(({ job, at, situation: { alerts, minutes, only } }) =>
      alerts ? (alerts[at] ? pagesOnce(job, alerts[at], minutes[at], only) : []) : staysQuiet(job),
    );
    const declared = jobs.flatMap(({ job, situation: { mayStop } }) => (mayStop ? { job, ...mayStop } : []));
    return testRules(
      t,
      [declaring(declared), ...(title === 'hangs' ? rulesWithoutPolls() : RULE_FILES)],
      series,
      checks,
      { interval: `${TICK}s` },
      '30s',
    );
  });
}

test("the manual's table has each incident, with the alerts and minutes that the cases assert", () => {
  const rows = Object.values(GROUPS).flatMap(({ incidents }) =>
    Object.entries(incidents).map(
      ([name, { alerts, minutes }]) => `| ${name} | ${[...new Set(alerts)].join(' or ')} | ${minutes.join(' | ')} |`,
    ),
  );
  assert.equal(/^\| Incident .*\n.*\n([^]*?)\n\n/m.exec(MANUAL)[1], rows.join('\n'));
});
