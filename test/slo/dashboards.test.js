import assert from 'node:assert/strict';
import { test } from 'node:test';
import { DASHBOARDS } from '../helpers/shipped.js';

for (const { title, panels, templating, links, tags } of DASHBOARDS) {
  test(`${title}: a dozen panels at most, with units, variables, links and exemplars`, () => {
    const variables = templating.list.map(({ name }) => name);
    assert.ok(panels.length <= 12);
    assert.deepEqual([variables.slice(0, 2), links[0].tags, links[0].includeVars], [['datasource', 'job'], tags, true]);
    for (const { title: name, type, targets, fieldConfig, datasource, gridPos } of panels) {
      assert.ok(fieldConfig.defaults.unit && gridPos.x + gridPos.w <= 24, name);
      assert.equal(datasource.uid, '${datasource}');
      for (const { expr } of targets) {
        assert.match(expr, /job=~"\$job"/);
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
