// Runs when the shipped files are generated, not in users' processes: Grafana's SDK is a development dependency.
import * as common from '@grafana/grafana-foundation-sdk/common';
import * as dashboard from '@grafana/grafana-foundation-sdk/dashboard';
import { DataqueryBuilder } from '@grafana/grafana-foundation-sdk/prometheus';
import { PanelBuilder as StatBuilder } from '@grafana/grafana-foundation-sdk/stat';
import { PanelBuilder as TimeSeriesBuilder } from '@grafana/grafana-foundation-sdk/timeseries';
import { catalog } from '../../metrics/catalog.js';
import type { MetricDefinition } from '../../metrics/definition.js';
import { stockCatalog } from '../../metrics/stock-catalog.js';
import { FAILED } from '../names.js';
import { selector, series } from '../promql.js';

const DATASOURCE = { type: 'prometheus', uid: '${datasource}' };
const TAG = 'spanlight';

/** Each variable narrows the ones after it. Where its label does not exist it is empty, which matches every series. */
const SCOPE_VARIABLES = Object.entries({
  job: 'job',
  cluster: 'cluster',
  namespace: 'namespace',
  environment: 'deployment_environment_name',
});
/** Grafana escapes a variable's values for a regular expression only when it can hold several. */
const scopeOf = (variables: typeof SCOPE_VARIABLES): string[] =>
  variables.map(([name, label]) => `${label}=~"$${name}"`);

/** Selects the deployment that the dashboard's variables name. */
export const CHOSEN_DEPLOYMENT = scopeOf(SCOPE_VARIABLES).join(', ');

/** Grafana takes this for the interval between samples, and makes `$__rate_interval` four times as long. */
const MIN_STEP = '1m';
/** Left to itself, Grafana prints 99.95% as 100.0%. */
const SHARE_DECIMALS = 3;

export interface PanelQuery {
  expr: string;
  legend: string;
  exemplars?: boolean;
}

export interface PanelSpec {
  title: string;
  description: string;
  /** A Grafana unit id. */
  unit: string;
  /** By default three for a share, and otherwise as many as Grafana sees fit. */
  decimals?: number;
  targets: PanelQuery[];
  /** Shows the current values as numbers rather than a graph. */
  stat?: boolean;
  /** From the lowest value up: a colour, then each bound and the colour above it. */
  colours?: [string, ...[number, string][]];
  /** Of 24 columns. Default 6 for a number and 12 for a graph. */
  width?: number;
}

export interface DashboardSpec {
  name: string;
  title: string;
  description: string;
  /** A further variable, over the values that `label` has in `of`. */
  filter?: { name: string; label: string; of: string };
  from?: string;
  panels: PanelSpec[];
}

const summed = (by: string, expr: string): string => (by ? `sum by (${by}) (${expr})` : `sum(${expr})`);

/** Events a second of a counter, or of a histogram's `_count` or `_sum`. */
export function rate(
  metric: MetricDefinition,
  matchers: string[],
  by = '',
  suffix = metric.kind === 'histogram' ? '_count' : '',
): string {
  return summed(by, `rate(${series(metric, [CHOSEN_DEPLOYMENT, ...matchers], suffix)}[$__rate_interval])`);
}

export function level(metric: MetricDefinition, matchers: string[], by = ''): string {
  return summed(by, series(metric, [CHOSEN_DEPLOYMENT, ...matchers]));
}

/** 0 where nothing matches `part`, and a gap rather than NaN where there are no events. */
export function share(metric: MetricDefinition, matchers: string[], part: string, by = ''): string {
  const total = rate(metric, matchers, by);
  return `(${rate(metric, [...matchers, part], by)} or 0 * ${total}) / (${total} > 0)`;
}

export function quantile(q: number, metric: MetricDefinition, matchers: string[], by = ''): string {
  return `histogram_quantile(${q}, ${rate(metric, matchers, by ? `${by}, le` : 'le', '_bucket')}) >= 0`;
}

export function percentiles(metric: MetricDefinition, matchers: string[]): PanelQuery[] {
  return [50, 95, 99].map((p) => ({ expr: quantile(p / 100, metric, matchers), legend: `p${p}`, exemplars: p === 99 }));
}

/** Keeps a graph readable with a thousand routes. */
export const top = (expr: string): string => `topk(10, ${expr})`;

/** A third-width graph of a metric's rate, with a line for each combination of `by`. */
export function ratePanel(
  title: string,
  description: string,
  metric: MetricDefinition,
  by: string[],
  matchers: string[] = [],
): PanelSpec {
  const legend = by.map((name) => `{{${name}}}`).join(' ');
  return {
    title,
    description,
    unit: 'ops',
    width: 8,
    targets: [{ expr: rate(metric, matchers, by.join(', ')), legend }],
  };
}

/** A third-width graph of the 95th percentile for each value of `by`. Only spanlight's own metrics have exemplars. */
export function slowestPanel(title: string, each: string, metric: MetricDefinition, by: string): PanelSpec {
  const exemplars = !Object.values<MetricDefinition>(stockCatalog).includes(metric);
  return {
    title,
    description: `The 95th percentile of the ten slowest ${each}s.`,
    unit: 's',
    width: 8,
    targets: [{ expr: top(quantile(0.95, metric, [], by)), legend: `{{${by}}}`, exemplars }],
  };
}

/** A row of rate, errors and duration for each value of `by`. `events` is a plural, and `each` says what `by` names. */
export function redPanels(
  { events, each }: { events: string; each: string },
  metric: MetricDefinition,
  by: string,
): PanelSpec[] {
  const legend = `{{${by}}}`;
  return [
    {
      title: `Rate of ${events} by ${each}`,
      description: `The ten busiest ${each}s.`,
      unit: 'ops',
      width: 8,
      targets: [{ expr: top(rate(metric, [], by)), legend }],
    },
    {
      title: `Failed ${events} by ${each}`,
      description: `The ten ${each}s with the highest share of failures.`,
      unit: 'percentunit',
      width: 8,
      targets: [{ expr: top(share(metric, [], FAILED, by)), legend }],
    },
    slowestPanel(`Duration of ${events} by ${each}`, each, metric, by),
  ];
}

function buildPanel(spec: PanelSpec, index: number): StatBuilder | TimeSeriesBuilder {
  const panel = spec.stat
    ? new StatBuilder()
        .height(4)
        .graphMode(common.BigValueGraphMode.None)
        .reduceOptions(new common.ReduceDataOptionsBuilder().calcs(['lastNotNull']))
    : new TimeSeriesBuilder()
        .height(8)
        .fillOpacity(10)
        .axisSoftMin(0)
        .showPoints(common.VisibilityMode.Never)
        .legend(
          new common.VizLegendOptionsBuilder()
            .showLegend(true)
            .displayMode(common.LegendDisplayMode.List)
            .placement(common.LegendPlacement.Bottom),
        )
        .tooltip(
          new common.VizTooltipOptionsBuilder().mode(common.TooltipDisplayMode.Multi).sort(common.SortOrder.Descending),
        );
  const [base, ...bounds] = spec.colours ?? ['text'];
  const steps = [{ color: base, value: null }, ...bounds.map(([value, color]) => ({ color, value }))];
  panel
    .id(index + 1)
    .title(spec.title)
    .description(spec.description)
    .unit(spec.unit)
    .datasource(DATASOURCE);
  const decimals = spec.decimals ?? (spec.unit === 'percentunit' ? SHARE_DECIMALS : undefined);
  if (decimals !== undefined) panel.decimals(decimals);
  panel.span(spec.width ?? (spec.stat ? 6 : 12));
  panel.thresholds(new dashboard.ThresholdsConfigBuilder().mode(dashboard.ThresholdsMode.Absolute).steps(steps));
  spec.targets.forEach(({ expr, legend, exemplars = false }, at) => {
    const query = new DataqueryBuilder()
      .refId(String.fromCharCode(65 + at))
      .datasource(DATASOURCE)
      .expr(expr)
      .legendFormat(legend)
      .exemplar(exemplars);
    if (expr.includes('$__rate_interval')) query.interval(MIN_STEP);
    panel.withTarget(spec.stat ? query.instant() : query.range());
  });
  return panel;
}

function variable(name: string, query: string): dashboard.QueryVariableBuilder {
  return new dashboard.QueryVariableBuilder(name)
    .label(name.charAt(0).toUpperCase() + name.slice(1))
    .datasource(DATASOURCE)
    .query(query)
    .refresh(dashboard.VariableRefresh.OnTimeRangeChanged)
    .sort(dashboard.VariableSort.AlphabeticalAsc)
    .multi(true);
}

export function buildDashboard({ name, title, description, filter, from = 'now-1h', panels }: DashboardSpec): object {
  const links = new dashboard.DashboardLinkBuilder('spanlight')
    .type(dashboard.DashboardLinkType.Dashboards)
    .tags([TAG])
    .includeVars(true)
    .keepTime(true);
  const builder = new dashboard.DashboardBuilder(`spanlight: ${title}`)
    .uid(`spanlight-${name}`)
    .description(description)
    .tags([TAG])
    .time({ from, to: 'now' })
    .refresh('1m')
    .tooltip(dashboard.DashboardCursorSync.Crosshair)
    .link(links)
    .withVariable(new dashboard.DatasourceVariableBuilder('datasource').label('Data source').type('prometheus'));
  // None of these offers "All", which Grafana would start with, and so add production and staging together.
  for (const [at, [variableName, label]] of SCOPE_VARIABLES.entries()) {
    const source = selector(filter?.of ?? series(catalog.processUptime), scopeOf(SCOPE_VARIABLES.slice(0, at)));
    builder.withVariable(variable(variableName, `label_values(${source}, ${label})`));
  }
  if (filter) {
    const values = variable(filter.name, `label_values(${filter.of}{${CHOSEN_DEPLOYMENT}}, ${filter.label})`);
    builder.withVariable(values.includeAll(true).allValue('.*').current({ text: 'All', value: '$__all' }));
  }
  panels.forEach((panel, index) => builder.withPanel(buildPanel(panel, index)));
  const built = builder.build();
  // The builder's default would fold the links away in a menu.
  for (const link of built.links ?? []) delete link.placement;
  return built;
}
