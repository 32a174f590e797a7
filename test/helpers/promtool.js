import { succeed, scratch } from './app.js';

/** A counter's samples, one a minute, from `[minutes, events a minute]` phases. `'_'` is a gap and `'reset'` a restart. */
export function counting(...phases) {
  const values = [];
  let total = 0;
  for (const phase of phases) {
    if (phase === 'reset') total = 0;
    else for (let minute = 0; minute < phase[0]; minute++) values.push(phase[1] === '_' ? '_' : (total += phase[1]));
  }
  return values.join(' ');
}

/** The series of one route, from phases of `{ minutes, ok, failed, slow }` a minute. Errors start as a new series. */
export function traffic(phases, { job = 'shop', route = '/', instance = 'a' } = {}) {
  const name = 'http_server_request_duration_seconds';
  return [200, 500].flatMap((status) => {
    const count = (phase) => (status === 200 ? (phase.ok ?? 0) + (phase.slow ?? 0) : (phase.failed ?? 0));
    const fast = (phase) => count(phase) - (status === 200 ? (phase.slow ?? 0) : 0);
    const born = phases.findIndex((phase) => count(phase) > 0);
    if (born === -1) return [];
    const values = (of) =>
      counting(
        ...phases.map((phase, at) =>
          phase === 'reset' ? phase : [phase.minutes, at < born || phase.gap ? '_' : of(phase)],
        ),
      );
    const labels = `job="${job}",instance="${instance}",http_route=${JSON.stringify(route)},http_request_method="GET",http_response_status_code="${status}"`;
    return [
      { series: `${name}_count{${labels}}`, values: values(count) },
      { series: `${name}_bucket{${labels},le="0.5"}`, values: values(fast) },
    ];
  });
}

const named = (alerts) =>
  alerts
    .map((text) => text.split(' '))
    .map(([alertname, slo]) => ({ labels: `{alertname="${alertname}"${slo ? `,slo="${slo}"` : ''}}`, value: 1 }));

/** Exactly these alerts (`'name'` or `'name slo'`) are firing at a minute. */
export const firingAt = (minute, ...alerts) => ({
  eval_time: `${minute}m`,
  expr: 'group by (alertname, slo) (ALERTS{alertstate="firing"})',
  exp_samples: named(alerts),
});

/** Exactly these alerts have fired at any time up to a minute. */
export const firedBy = (minute, ...alerts) => ({
  ...firingAt(minute, ...alerts),
  expr: `group by (alertname, slo) (count_over_time(ALERTS{alertstate="firing"}[${minute}m]))`,
});

/** An expression has one value at a minute, to three decimals. */
export const valueAt = (minute, expr, value) => ({
  eval_time: `${minute}m`,
  expr: `round(sum(${expr}) * 1000)`,
  exp_samples: [{ labels: '{}', value: Math.round(value * 1000) }],
});

/** Runs one case under `promtool test rules`. `rules` is the text of each rule file. */
export function testRules(t, rules, series, checks, more = {}, evaluationInterval = '1m') {
  const files = Object.fromEntries(rules.map((text, at) => [`rules-${at}.yml`, text]));
  const suite = {
    rule_files: Object.keys(files),
    evaluation_interval: evaluationInterval,
    tests: [{ interval: '1m', input_series: series, promql_expr_test: checks, ...more }],
  };
  return succeed(t, 'promtool', ['test', 'rules', 'suite.yml'], {
    cwd: scratch(t, { ...files, 'suite.yml': JSON.stringify(suite) }),
  });
}
