import assert from 'node:assert/strict';
import { test } from 'node:test';
import { generateRules } from 'spanlight/slo';
import { parse, parseAllDocuments } from 'yaml';
import { needs } from '../helpers/app.js';
import { counting, firedBy, firingAt, testRules, traffic, valueAt } from '../helpers/promtool.js';
import { read, RULE_FILES } from '../helpers/shipped.js';

const PROMTOOL = needs('promtool');
const rulesFor = (slo, top) =>
  generateRules({ service: 'shop', ...top, slos: [{ name: 'mine', objective: 99, ...slo }] });
const RATIO = 'spanlight:slo_errors:ratio{slo="mine",window="5m"}';
const PAGE = 'ErrorBudgetFastBurn mine';
const thresholds = (rules) => [
  ...new Set([...rules.matchAll(/window="\w+"\} > ([\d.]+)/g)].map(([, rate]) => Number(rate))),
];
const operation = (suffix, labels, values) => ({
  series: `spanlight_operation_duration_seconds_${suffix}{job="shop",operation_name="etl",${labels}}`,
  values,
});

test('burn rates follow the period, between 1 and what can happen', () => {
  assert.deepEqual(thresholds(rulesFor({ availability: {} })), [14.4, 6, 3, 1]);
  assert.deepEqual(thresholds(rulesFor({ availability: {}, period: '90d' })), [43.2, 18, 9, 3]);
  assert.deepEqual(thresholds(rulesFor({ availability: {} }, { period: '1w' })), [3.36, 1.4, 1]);
  assert.deepEqual(thresholds(rulesFor({ availability: {}, objective: 90 })), [9, 6, 3, 1]);
});

test('a PrometheusRule holds the same groups', () => {
  const spec = {
    service: '@acme/Shop',
    labels: { oncall: 'no' },
    slos: [{ name: 'a', objective: 99, availability: {} }],
  };
  const rule = parse(generateRules(spec, { format: 'kubernetes', namespace: 'ops' }), { version: '1.1' });
  assert.deepEqual(rule, {
    apiVersion: 'monitoring.coreos.com/v1',
    kind: 'PrometheusRule',
    metadata: { name: 'acme-shop-slos', namespace: 'ops' },
    spec: parse(generateRules(spec)),
  });
});

test('rules that kubectl would refuse as one PrometheusRule are spread over several', () => {
  const slos = Array.from({ length: 60 }, (_, at) => ({ name: `s${at}`, objective: 99, availability: {} }));
  const resourcesOf = (name) =>
    parseAllDocuments(generateRules({ service: 'shop', slos }, { format: 'kubernetes', name, namespace: 'ops' })).map(
      (each) => each.toJS(),
    );
  const resources = resourcesOf('shop');
  assert.deepEqual(
    resources.map(({ metadata }) => metadata),
    ['shop', 'shop-part-2', 'shop-part-3'].map((name) => ({ name, namespace: 'ops' })),
  );
  for (const each of resources) assert.ok(JSON.stringify(each).replace(/[<>&]/g, '\\u003c').length < 256 * 1024);
  assert.deepEqual(
    resources.flatMap(({ spec }) => spec.groups),
    parse(generateRules({ service: 'shop', slos })).groups,
  );
  assert.equal(resourcesOf(`${'a'.repeat(245)}.bcdefgh`)[1].metadata.name, `${'a'.repeat(245)}-part-2`);
});

test("the manual's example loads beside the shipped rules", PROMTOOL, (t) => {
  const rules = generateRules(/```yaml\n([^]*?)```/.exec(read('docs/slos.md'))[1]);
  return testRules(t, [...RULE_FILES, rules], traffic([{ minutes: 10, ok: 5 }]), [firedBy(9)]);
});

test('names with quotes, regex characters or templates stay text', PROMTOOL, (t) => {
  const [odd, service] = ['/a"b\\c/(.*)|{{x}}`$1', 'sh"op {{{ .X }} $1'];
  const job = JSON.stringify(service).slice(1, -1);
  const series = [
    [odd, { failed: 1 }],
    ['/a.c', { ok: 3 }],
    ['/abc', { failed: 50 }],
    ['{{x}}`$1', { failed: 50 }],
  ].flatMap(([route, rate]) => traffic([{ minutes: 20, ...rate }], { job, route }));
  const slos = [
    {
      name: 'mine',
      objective: 99.9,
      description: '{{ fail }}',
      availability: { routes: [odd, '/a.c'], methods: 'get' },
    },
    { name: 'single', objective: 99, availability: { routes: odd } },
    { name: 'rest', objective: 99, availability: { excludeRoutes: ['/abc', '{{x}}`$1'] } },
    {
      name: 'query',
      objective: 99,
      ratio: {
        bad: 'vector(0) + 0 * sum(rate(http_server_request_duration_seconds_count[{{.window}}]))',
        total: 'sum(rate(http_server_request_duration_seconds_count[{{.window}}]))',
      },
    },
  ];
  return testRules(t, [generateRules({ service, slos })], series, [
    valueAt(19, RATIO, 0.25),
    valueAt(19, RATIO.replace('mine', 'single'), 1),
    valueAt(19, RATIO.replace('mine', 'rest'), 0.25),
    valueAt(19, `count(spanlight:slo_events:rate5m{slo="query",job="${job}"})`, 1),
    valueAt(19, `count(ALERTS{slo="mine",service="${job}"})`, 2),
  ]);
});

for (const [scope, metric, name] of [
  [{ rpcMethods: ['/a.B/C', 'a.B/D'] }, 'rpc_server_call_duration_seconds', 'rpc_method'],
  [{ queues: 'a.B/C' }, 'messaging_process_duration_seconds', 'messaging_destination_name'],
]) {
  test(`an objective selects by ${Object.keys(scope)}`, PROMTOOL, async (t) => {
    const one = (suffix, labels, rate) => ({
      series: `${metric}_${suffix}{job="shop",instance="a",${name}=${labels}}`,
      values: counting([10, rate]),
    });
    const series = [
      one('count', '"a.B/C"', 9),
      one('count', '"a.B/C",error_type="E"', 1),
      one('bucket', '"a.B/C",le="0.5"', 7),
      one('count', '"aXB/C",error_type="E"', 50),
    ];
    await testRules(t, [rulesFor({ availability: scope })], series, [valueAt(9, RATIO, 0.1)]);
    await testRules(t, [rulesFor({ latency: { ...scope, threshold: '500ms' } })], series, [valueAt(9, RATIO, 0.3)]);
  });
}

for (const le of ['1', '1.0']) {
  test(`a threshold of 1s matches le="${le}"`, PROMTOOL, (t) => {
    const series = [
      operation('count', '', counting([10, 10])),
      operation('bucket', `le="${le}"`, counting([10, 8])),
      operation('bucket', 'le="10"', counting([10, 10])),
    ];
    return testRules(t, [rulesFor({ latency: { operations: 'etl', threshold: '1s' } })], series, [
      valueAt(9, RATIO, 0.2),
    ]);
  });
}

test(
  'the availability of an operation counts its failures, and the minimum of events can be changed',
  PROMTOOL,
  async (t) => {
    const series = [
      operation('count', '', counting([20, 1])),
      operation('count', 'error_type="E"', counting([10, '_'], [1, 1], [9, 0])),
    ];
    await testRules(t, [rulesFor({ objective: 99.95, availability: { operations: ['etl'] } })], series, [firedBy(19)]);
    await testRules(
      t,
      [rulesFor({ objective: 99.95, availability: { operations: ['etl'] }, minBadEvents: 1 })],
      series,
      [firedBy(19, PAGE)],
    );
  },
);

test('a ratio takes bad or good events, as counters or as queries', PROMTOOL, async (t) => {
  const series = [
    ['ok', 9],
    ['failed', 1],
  ].map(([result, rate]) => ({ series: `paid_total{job="shop",result="${result}"}`, values: counting([20, rate]) }));
  const query = (matcher) => `sum(rate(paid_total${matcher}[{{.window}}]))`;
  const cases = [
    [{ bad: 'paid_total{result="failed"}', total: 'paid_total' }, 0.1],
    [{ good: query('{result="ok"}'), total: query('') }, 0.1],
    [{ bad: query('{result="never"}'), total: query('') }, 0],
    [{ good: 'paid_total{result="never"}', total: 'paid_total' }, 1],
  ];
  for (const [ratio, value] of cases) await testRules(t, [rulesFor({ ratio })], series, [valueAt(19, RATIO, value)]);
});

const FRESHNESS = {
  'an operation that stops succeeding': [{ operation: 'etl' }, [operation('count', '', '1x29 2x29 3x200')]],
  'a process that runs once, pushes and ends': [
    { operation: 'etl' },
    [0, 30, 60].map((at) => operation('count', `instance="${at}"`, counting([at, '_'], [1, 1]))),
  ],
  'a task of every()': [
    { task: 'etl' },
    [
      {
        series: 'spanlight_task_last_success_time_seconds{job="shop",task_name="etl"}',
        values: '0x29 1800x29 3600x70',
      },
    ],
  ],
  'a timestamp that stops moving': [
    { timestamp: 'done_seconds' },
    [{ series: 'done_seconds{job="shop"}', values: '0x29 1800x29 3600x5' }],
  ],
};

for (const [name, [source, series]] of Object.entries(FRESHNESS)) {
  test(`freshness pages for ${name}`, PROMTOOL, (t) =>
    testRules(t, [rulesFor({ freshness: { ...source, maxAge: '40m' } })], series, [
      firedBy(98),
      valueAt(110, RATIO, 1),
      firingAt(130, PAGE),
    ]),
  );
}

const STILL_FRESH = {
  'restarts between its runs': '1x44 stale _x13 1x9 stale _x48 1x59',
  'pushes each run under one instance id': '1 _x59 1 _x59 1 _x59',
};

for (const [name, values] of Object.entries(STILL_FRESH)) {
  test(`an hourly job that ${name} stays fresh`, PROMTOOL, (t) =>
    testRules(
      t,
      [rulesFor({ freshness: { operation: 'etl', maxAge: '90m' } })],
      [operation('count', '', values)],
      [firedBy(179), valueAt(179, 'spanlight:slo_budget_remaining:ratio', 1)],
    ),
  );
}

test('a job whose first run fails has maxAge to succeed', PROMTOOL, (t) =>
  testRules(
    t,
    [rulesFor({ freshness: { operation: 'etl', maxAge: '90m' } })],
    [operation('count', 'error_type="E"', '1x130')],
    [firedBy(89), firingAt(120, PAGE)],
  ),
);

test('queries may count with increase(), and group by service', PROMTOOL, (t) => {
  const query = (name) => `sum by (service) (increase(${name}[{{.window}}]))`;
  const series = ['a', 'b'].flatMap((service) => [
    { series: `bad{service="${service}"}`, values: '0x9 1x9' },
    { series: `all{service="${service}"}`, values: '0x9 2x9' },
  ]);
  return testRules(t, [rulesFor({ ratio: { bad: query('bad'), total: query('all') } })], series, [
    firedBy(19),
    valueAt(12, RATIO.replace('}', ',exported_service="b"}'), 0.5),
  ]);
});

test('a PrometheusRule takes labels, and a plain rule file refuses them', () => {
  const [spec, labels] = [{ slos: [{ name: 'a', objective: 99, availability: {} }] }, { release: 'no' }];
  assert.deepEqual(
    parse(generateRules(spec, { format: 'kubernetes', labels }), { version: '1.1' }).metadata.labels,
    labels,
  );
  assert.throws(() => generateRules(spec, { labels }), /labels belong to a PrometheusRule/);
  assert.throws(() => generateRules(spec, { format: 'kubernetes', labels: { 'a b': 'c' } }), /Kubernetes labels/);
});

const requests = (labels, phase) =>
  traffic([{ minutes: 20, ...phase }]).map(({ series, values }) => ({
    series: series.replace('job="shop"', labels),
    values,
  }));

test('match narrows an objective, and by gives each value a budget of its own', PROMTOOL, (t) => {
  const series = [
    ...requests('job="shop",namespace="prod",region="eu"', { ok: 9, failed: 1 }),
    ...requests('job="shop",namespace="prod",region="us"', { ok: 10 }),
    ...requests('job="shop",namespace="staging",region="us"', { failed: 10 }),
  ];
  const of = (namespace, more) => rulesFor({ availability: {}, ...more }, { match: { namespace } });
  return testRules(t, [of('prod', { by: 'region' }), of(['staging', 'dev'])], series, [
    valueAt(19, RATIO.replace('}', ',region="eu"}'), 0.1),
    valueAt(19, RATIO.replace('}', ',region="us"}'), 0),
    valueAt(19, `count(${RATIO})`, 3),
    valueAt(19, 'count(ALERTS{severity="critical"})', 1),
    valueAt(19, 'count(ALERTS{severity="critical",namespace="staging"})', 1),
  ]);
});

test('an objective finds its job under a service.namespace, and no job that only ends alike', PROMTOOL, (t) =>
  testRules(
    t,
    [rulesFor({ objective: 99.5, availability: {} })],
    [...requests('job="retail/shop"', { ok: 1, failed: 1 }), ...requests('job="workshop"', { failed: 4 })],
    [valueAt(19, RATIO, 0.5), firedBy(19, PAGE)],
  ),
);

test(
  'an objective that matches no series makes a ticket, unless it only covers whatever exists',
  PROMTOOL,
  async (t) => {
    const series = traffic([{ minutes: 20, ok: 10 }]);
    const ticket = [firedBy(14), firingAt(19, 'ObjectiveWithoutData mine')];
    await testRules(t, [rulesFor({ availability: {} }, { service: 'shpo' })], series, ticket);
    await testRules(t, [rulesFor({ availability: { routes: '/typo' } })], series, ticket);
    await testRules(t, [rulesFor({ availability: { routes: '/' } })], series, [firedBy(19)]);
    await testRules(t, [rulesFor({ availability: { rpcSystem: 'grpc' } }, { service: undefined })], series, [
      firedBy(19),
    ]);
  },
);
