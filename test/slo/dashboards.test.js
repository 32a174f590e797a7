import assert from 'node:assert/strict';
import { test } from 'node:test';
import { DASHBOARDS } from '../helpers/shipped.js';

const DEPLOYMENT =
  'job=~"$job", cluster=~"$cluster", namespace=~"$namespace", deployment_environment_name=~"$environment"';

test('objectives and shares of failures have the decimals to tell 99.95% from 99.99%', () => {
  const shares = DASHBOARDS.flatMap(({ panels }) => panels).filter(
    ({ fieldConfig, targets }) =>
      fieldConfig.defaults.unit === 'percentunit' &&
      /slo_errors|slo_objective|error_type|status_code/.test(targets[0].expr),
  );
  assert.ok(shares.length > 5);
  for (const { title, fieldConfig } of shares) assert.ok(fieldConfig.defaults.decimals >= 2, title);
});

for (const { title, panels, templating, links, tags } of DASHBOARDS) {
  test(`${title}: a dozen panels at most, with units, variables, links and exemplars`, () => {
    const variables = templating.list.map(({ name }) => name);
    assert.ok(panels.length <= 12);
    assert.deepEqual([variables.slice(0, 2), links[0].tags, links[0].includeVars], [['datasource', 'job'], tags, true]);
    for (const { title: name, type, targets, fieldConfig, datasource, gridPos } of panels) {
      assert.ok(fieldConfig.defaults.unit && gridPos.x + gridPos.w <= 24, name);
      assert.equal(datasource.uid, '${datasource}');
      // 99.95% and 99.99% must not print alike.
      if (/^percent/.test(fieldConfig.defaults.unit)) assert.ok(fieldConfig.defaults.decimals >= 1, name);
      for (const { expr, interval } of targets) {
        for (const [selector] of expr.matchAll(/\{[^{}]*\}/g)) assert.ok(selector.includes(DEPLOYMENT), selector);
        // Grafana makes the range of a rate four times this long, so it holds samples that come once a minute.
        if (/rate\(/.test(expr) && !/\[\d+[mhd]\]/.test(expr)) assert.equal(interval, '1m', name);
        for (const [, used] of expr.matchAll(/\$(?!__)(\w+)/g))
          assert.ok(variables.includes(used), `${name} uses $${used}`);
      }
      const isLatency =
        type === 'timeseries' &&
        /histogram_quantile.*(http_server|rpc|messaging|spanlight_operation|lock|load)_/.test(targets[0].expr);
      assert.equal(
        targets.some(({ exemplar }) => exemplar),
        isLatency,
        name,
      );
    }
  });
}
