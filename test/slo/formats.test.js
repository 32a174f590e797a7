// The files of Sloth, Pyrra and OpenSLO.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { generateRules } from 'spanlight/slo';
import { parse } from 'yaml';
import { needs } from '../helpers/app.js';
import { firingAt, testRules, valueAt } from '../helpers/promtool.js';
import { read, rulesOf } from '../helpers/shipped.js';

const PROMTOOL = needs('promtool');
const RATIO = 'spanlight:slo_errors:ratio{window="5m"}';
const json = (...documents) => documents.map((each) => JSON.stringify(each)).join('\n---\n');
const rate = (matchers = '') => `sum(rate(req_total{${matchers}}[{{.window}}]))`;

/** One request in twenty fails, and one in ten takes over a second. */
const REQUESTS = [
  { series: 'req_total{job="api",code="200",handler="a"}', values: '0+95x20' },
  { series: 'req_total{job="api",code="500",handler="a"}', values: '0+5x20' },
  { series: 'req_seconds_bucket{job="api",le="1.0"}', values: '0+90x20' },
  { series: 'req_seconds_count{job="api"}', values: '0+100x20' },
  { series: 'probe_success{job="api"}', values: '1x17 0 1' },
];

const sloth = (events, top, alerting = { name: 'Errors' }) =>
  json({
    version: 'prometheus/v1',
    service: 'api',
    ...top,
    slos: [{ name: 'up', objective: 99.9, sli: { events }, alerting }],
  });
const ERRORS = { error_query: rate('code="500"'), total_query: rate() };

test("Sloth's files give working rules with their own names, labels and annotations", PROMTOOL, async (t) => {
  const rules = generateRules(read('test/slo/sloth.yaml'));
  const [page, ticket] = rulesOf(rules).filter(({ alert }) => alert && alert !== 'ObjectiveWithoutData');
  assert.deepEqual(
    [page.labels, page.annotations.summary],
    [
      {
        severity: 'pager',
        slo: 'invoices',
        service: 'billing',
        owner: 'payments',
        sloth_service: 'billing',
        sloth_slo: 'invoices',
        sloth_severity: 'page',
      },
      '{{ $labels.slo }} fails',
    ],
  );
  assert.deepEqual([ticket.alert, ticket.labels.severity], ['WeakSignal', 'warning']);
  const series = [
    { series: 'invoices_total{result="failed"}', values: '0+5x240' },
    { series: 'signal_quality', values: '0x240' },
  ];
  await testRules(t, [rules], series, [
    firingAt(230, 'InvoicesFailing invoices', 'WeakSignal signal'),
    valueAt(19, RATIO.replace('}', ',slo="signal"}'), 1),
  ]);
});

test('Sloth: a count of time slices is divided as it is written', PROMTOOL, (t) => {
  const rules = generateRules(
    sloth({
      error_query: 'sum_over_time((sum(rate(req_total{code="500"}[2m])) > bool 0)[{{.window}}:1m])',
      total_query: 'count_over_time(sum(req_total)[{{.window}}:1m])',
    }),
  );
  return testRules(t, [rules], REQUESTS, [valueAt(15, RATIO, 1)]);
});

test('Sloth: files for two environments keep their series and alerts apart', PROMTOOL, (t) => {
  const files = ['prod', 'staging'].map((env) =>
    generateRules(
      sloth({ error_query: rate(`env="${env}",code="500"`), total_query: rate(`env="${env}"`) }, { labels: { env } }),
    ),
  );
  const series = [
    { series: 'req_total{env="prod",code="200"}', values: '0+1000x20' },
    { series: 'req_total{env="staging",code="500"}', values: '0+50x20' },
  ];
  return testRules(t, files, series, [
    valueAt(19, RATIO.replace('}', ',env="prod"}'), 0),
    valueAt(19, 'count(ALERTS{env="staging",sloth_severity="page"})', 1),
    valueAt(19, 'count(ALERTS{env="prod"}) or vector(0)', 0),
  ]);
});

test("Sloth: annotations see Sloth's labels, and the share of errors as $value", PROMTOOL, (t) => {
  const summary = '{{ $labels.sloth_id }} {{ $labels.owner }} {{ $value | humanizePercentage }}';
  const alerting = { name: 'Errors', annotations: { summary, runbook_url: 'r' }, ticket_alert: { disable: true } };
  const labels = { job: 'api', service: 'api', slo: 'up', severity: 'critical', owner: 'web' };
  const ofSloth = { sloth_id: 'api-up', sloth_service: 'api', sloth_slo: 'up', sloth_severity: 'page' };
  const alert = {
    exp_labels: { ...labels, ...ofSloth },
    exp_annotations: { summary: 'api-up web 5%', runbook_url: 'r' },
  };
  return testRules(t, [generateRules(sloth(ERRORS, { labels: { owner: 'web' } }, alerting))], REQUESTS, [], {
    alert_rule_test: [{ eval_time: '20m', alertname: 'Errors', exp_alerts: [alert] }],
  });
});

test("Sloth's resource gives the rules of its plain file, and lends its metadata to the PrometheusRule", () => {
  const metadata = { name: 'api-objectives', namespace: 'web', labels: { release: 'prom' } };
  const events = { errorQuery: ERRORS.error_query, totalQuery: ERRORS.total_query };
  const slos = [
    { name: 'up', objective: 99.9, sli: { events }, alerting: { name: 'Errors', pageAlert: { disable: true } } },
  ];
  const resource = {
    apiVersion: 'sloth.slok.dev/v1',
    kind: 'PrometheusServiceLevel',
    metadata,
    spec: { service: 'api', slos },
  };
  const plain = generateRules(sloth(ERRORS, {}, { name: 'Errors', page_alert: { disable: true } }));
  assert.equal(generateRules(json({ apiVersion: 'v1', kind: 'List', items: [resource] })), plain);
  assert.deepEqual(parse(generateRules(json(resource), { format: 'kubernetes' })).metadata, metadata);
});

const pyrra = (indicator, more) =>
  json({
    apiVersion: 'pyrra.dev/v1alpha1',
    kind: 'ServiceLevelObjective',
    metadata: { name: 'up', labels: { 'pyrra.dev/team': 'web', role: 'rules' } },
    spec: { target: '99.9', window: '4w', description: '', indicator, ...more },
  });
const PYRRA_RATIO = {
  errors: { metric: 'req_total{job="api",code=~"5.."}' },
  total: { metric: 'req_total{job="api"}' },
};

const source = (query, type = 'Prometheus') => ({ metricSource: { type, spec: { query } } });
const openSlo = (spec, objective) => ({
  apiVersion: 'openslo/v1',
  kind: 'SLO',
  metadata: { name: 'up' },
  spec: {
    service: 'api',
    budgetingMethod: 'Occurrences',
    timeWindow: [{ duration: '28d', isRolling: true }],
    objectives: [{ target: 0.999, ...objective }],
    ...spec,
  },
});
const withSli = (spec, more, objective) => json(openSlo({ indicator: { spec }, ...more }, objective));
const GOOD = { ratioMetric: { counter: true, good: source('req_total{code="200"}'), total: source('req_total') } };
const alpha = (query) => ({ source: 'prometheus', queryType: 'promql', query });

/** Each file has an objective of 99.9% over 28 days, and gives this share of bad events. */
const SHARES = {
  "Pyrra's ratio": [pyrra({ ratio: PYRRA_RATIO }), 0.05],
  "Pyrra's latency": [
    pyrra({ latency: { success: { metric: 'req_seconds_bucket{le="1"}' }, total: { metric: 'req_seconds_count' } } }),
    0.1,
  ],
  "Pyrra's bool_gauge": [pyrra({ bool_gauge: { metric: 'probe_success' } }), 1 / 6],
  'OpenSLO v1 with counters': [withSli(GOOD), 0.05],
  'OpenSLO v1 with rates over a range of their own': [
    withSli({
      ratioMetric: { bad: source('sum(rate(req_total{code="500"}[1h]))'), total: source('sum(rate(req_total[1h]))') },
    }),
    0.05,
  ],
  'OpenSLO v1 with an increase over a counter': [
    withSli({
      ratioMetric: { bad: source('sum(increase(req_total{code="500"}[1h]))'), total: source('sum(req_total)') },
    }),
    0.05,
  ],
  'OpenSLO v1 with a rate over an increase': [
    withSli({
      ratioMetric: {
        good: source('sum(rate(req_total{code="200"}[5m]))'),
        total: source('sum(increase(req_total[5m]))'),
      },
    }),
    0.05,
  ],
  'OpenSLO v1 with a ready-made ratio': [
    withSli({ ratioMetric: { rawType: 'success', raw: source('vector(0.75)') } }),
    0.25,
  ],
  'OpenSLO v1 with a threshold': [
    withSli({ thresholdMetric: source('probe_success') }, {}, { op: 'gte', value: 1 }),
    1 / 6,
  ],
  'OpenSLO v1 with an SLI in another document': [
    json(openSlo({ indicatorRef: 'good' }), {
      apiVersion: 'openslo/v1',
      kind: 'SLI',
      metadata: { name: 'good' },
      spec: GOOD,
    }),
    0.05,
  ],
  'OpenSLO v1alpha': [
    json({
      ...openSlo(
        { timeWindow: undefined, timeWindows: [{ unit: 'Day', count: 28, isRolling: true }] },
        { ratioMetrics: { good: alpha(rate('code="200"')), total: alpha(rate()) } },
      ),
      apiVersion: 'openslo/v1alpha',
    }),
    0.05,
  ],
};

for (const [name, [file, share]] of Object.entries(SHARES)) {
  test(`${name} gives the right share of bad events`, PROMTOOL, (t) =>
    testRules(t, [generateRules(file)], REQUESTS, [
      valueAt(19, RATIO, share),
      valueAt(19, 'spanlight:slo_objective:ratio{period="28d"}', 0.999),
    ]),
  );
}

test("Pyrra's grouping, labels and alert settings carry over", PROMTOOL, (t) => {
  const rules = generateRules(
    pyrra({ ratio: { ...PYRRA_RATIO, grouping: ['handler'] } }, { alerting: { name: 'Burn' } }),
  );
  return testRules(t, [rules], REQUESTS, [
    valueAt(20, 'ALERTS{alertname="Burn",handler="a",team="web",role="",service="api"}', 1),
  ]);
});

test('what the rules cannot do is refused by its name', () => {
  for (const [file, cause] of [
    [pyrra({ latencyNative: {} }), /latencyNative is not supported: it needs native histograms/],
    [withSli(GOOD, { budgetingMethod: 'Timeslices' }), /budgetingMethod is Timeslices, which is not supported/],
    [withSli(GOOD, { timeWindow: [{ duration: '1M' }] }), /duration is a calendar period/],
    [withSli(GOOD, { timeWindow: [{ duration: '1w', calendar: {} }] }), /calendar is not supported/],
    [withSli(GOOD, {}, { compositeWeight: 1 }), /compositeWeight is not supported/],
    [withSli({ thresholdMetric: source('avg:x', 'Datadog') }), /type is Datadog, which is not supported/],
    [json(openSlo({ indicatorRef: 'absent' })), /indicatorRef is absent, but no SLI of that name was given/],
    [
      json({ ...openSlo(), apiVersion: 'openslo.com/v2alpha' }),
      /kind is SLO of openslo.com\/v2alpha, which is not supported/,
    ],
  ])
    assert.throws(() => generateRules(file), { code: 'SPANLIGHT_INVALID_SLO', message: cause });
});

const TWO_PLACES = [
  { series: 'req_total{job="api",cluster="a",code="200"}', values: '0+100x20' },
  { series: 'req_total{job="api",cluster="b",code="200"}', values: '0+50x20' },
  { series: 'req_total{job="api",cluster="b",code="500"}', values: '0+50x20' },
];
const ratioOf = (labels) => RATIO.replace('}', `,${labels}}`);
const rateBy = (label, matchers) => rate(matchers).replace('sum', `sum by (${label}) `);

test('OpenSLO: bare counters keep deployments apart, and so do the labels of two files', PROMTOOL, (t) => {
  const files = ['one', 'two'].map((team) =>
    generateRules(json({ ...openSlo({ indicator: { spec: GOOD } }), metadata: { name: 'up', labels: { team } } })),
  );
  return testRules(t, files, TWO_PLACES, [
    valueAt(19, ratioOf('cluster="a",team="one"'), 0),
    valueAt(19, ratioOf('cluster="b",team="two"'), 0.5),
  ]);
});

test('Sloth: `or vector(0)` beside a series of the job', PROMTOOL, (t) => {
  const rules = generateRules(
    sloth({ error_query: `${rateBy('job', 'code="500"')} or vector(0)`, total_query: rateBy('job') }),
  );
  return testRules(t, [rules], REQUESTS, [valueAt(19, RATIO, 0.05)]);
});

test('Sloth: a label of the file that the queries also group by', PROMTOOL, (t) => {
  const events = { error_query: rateBy('cluster', 'code="500"'), total_query: rateBy('cluster') };
  const rules = generateRules(sloth(events, { labels: { cluster: 'all' } }));
  return testRules(t, [rules], TWO_PLACES, [valueAt(19, ratioOf('cluster="all",exported_cluster="b"'), 0.5)]);
});

test('what would otherwise be dropped or misread is refused', () => {
  for (const [file, message] of [
    [withSli(GOOD, { timeWindow: [{ duration: '7d', isRolling: false }] }), /isRolling is false/],
    [withSli(GOOD, {}, { bogus: 1 }), /bogus/],
    [sloth(ERRORS, { labels: { team: 'web // owner' } }), /\/\/ comment/],
    [pyrra({ ratio: { ...PYRRA_RATIO, total: { metric: 'req_total offset 1m' } } }), /modifier offset/],
  ])
    assert.throws(() => generateRules(file), message);
});
