import assert from 'node:assert/strict';
import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';
import { parse } from 'yaml';
import { scratch, spanlight } from '../helpers/app.js';
import { freePort, listen } from '../helpers/net.js';
import { DASHBOARDS, read, RULE_FILES } from '../helpers/shipped.js';

const GOOD = read('alerts/objectives/default.yaml');

test('slo gives the shipped rules from the shipped objectives, on stdout or in a file', async (t) => {
  const cwd = scratch(t, { 'slos.yaml': GOOD });
  assert.equal((await spanlight(t, ['slo', 'slos.yaml'], cwd)).stdout, read('alerts/slo.yml'));
  await spanlight(t, ['slo', 'slos.yaml', '-o', 'new/rules.yml'], cwd);
  assert.equal(readFileSync(join(cwd, 'new/rules.yml'), 'utf8'), read('alerts/slo.yml'));
});

test('a refusal writes nothing, and says where and why', async (t) => {
  const files = {
    'good.yaml': GOOD,
    'bad.yaml': 'slos:\n  - nmae: a',
    'rules.yml': 'mine',
    'huge.yaml': '#'.repeat(2e6),
  };
  const cwd = scratch(t, files);
  const cases = [
    [['good.yaml', 'bad.yaml', '-o', 'rules.yml'], 1, /^spanlight: bad\.yaml:2: slos\[0\]\.nmae is an unknown key/],
    [['bad.yaml', '-o', 'new/rules.yml'], 1, /bad\.yaml:2/],
    [['huge.yaml'], 1, /huge\.yaml:1: .*1 MiB/],
    [['absent.yaml'], 1, /absent\.yaml: the file cannot be read/],
    [['good.yaml', '-o', './good.yaml'], 1, /one of the input files/],
    [['good.yaml', '--period', '30'], 2, /--period must be a duration/],
    [['good.yaml', '--frmat', 'x'], 2, /Unknown option '--frmat'/],
    [[], 2, /Name a file/],
  ];
  for (const [args, code, cause] of cases) {
    const run = await spanlight(t, ['slo', ...args], cwd);
    assert.deepEqual([run.code, run.stdout], [code, '']);
    assert.match(run.stderr, cause);
  }
  assert.deepEqual(
    Object.fromEntries(readdirSync(cwd).map((name) => [name, readFileSync(join(cwd, name), 'utf8')])),
    files,
  );
});

test('init copies the folders, and overwrites nothing unasked', async (t) => {
  const cwd = scratch(t, { 'ops/alerts/slo.yml': 'mine', 'elsewhere.yml': 'mine' });
  symlinkSync(join(cwd, 'elsewhere.yml'), join(cwd, 'ops/alerts/service.yml'));
  const content = (path) => readFileSync(join(cwd, path), 'utf8');
  assert.match((await spanlight(t, ['init', 'ops'], cwd)).stdout, /kept +ops\/alerts\/slo\.yml/);
  assert.equal(content('ops/alerts/slo.yml'), 'mine');
  for (const path of ['dashboards/service.json', 'collector/grafana/datasources.yaml', 'docs/runbooks/service-down.md'])
    assert.equal(content(`ops/${path}`), read(path));
  await spanlight(t, ['init', 'ops', '--force'], cwd);
  assert.deepEqual([content('ops/alerts/slo.yml'), content('elsewhere.yml')], [read('alerts/slo.yml'), 'mine']);
  assert.match((await spanlight(t, ['init', 'elsewhere.yml'], cwd)).stderr, /^spanlight: cannot write elsewhere\.yml/);
});

test('init --kubernetes writes every alert as a PrometheusRule, and every dashboard as a ConfigMap', async (t) => {
  const cwd = scratch(t);
  const init = (...flags) => spanlight(t, ['init', ...flags], cwd);
  await init('--kubernetes', '--namespace', 'ops', '--label', 'release=prom', '--label', 'example.com/on=no');
  const resources = readdirSync(join(cwd, 'kubernetes')).map((name) =>
    parse(readFileSync(join(cwd, 'kubernetes', name), 'utf8'), { version: '1.1' }),
  );
  const [rules, maps] = ['PrometheusRule', 'ConfigMap'].map((kind) => resources.filter((each) => each.kind === kind));
  assert.deepEqual(
    rules.map(({ spec }) => spec),
    RULE_FILES.map((text) => parse(text)),
  );
  assert.deepEqual(
    maps.map(({ data }) => JSON.parse(Object.values(data)[0])),
    DASHBOARDS,
  );
  for (const { kind, metadata } of resources) {
    const labels = { release: 'prom', 'example.com/on': 'no', ...(kind === 'ConfigMap' && { grafana_dashboard: '1' }) };
    assert.deepEqual([metadata.namespace, metadata.labels], ['ops', labels]);
  }
  assert.match((await init('--kubernetes', 'other')).stdout, /ignores rules without its release label/);
  assert.match((await init('--label', 'a=b')).stderr, /need --kubernetes/);
  assert.match(
    (await init('--kubernetes', '--label', 'release')).stderr,
    /--label must be a Kubernetes label as name=value/,
  );
});

test('the report names what went wrong, and never the credentials that it sends', async (t) => {
  const seen = [];
  const answers = { empty: [200, '{"data":{"result":[]}}'], page: [200, '<html>'], locked: [401, 'hunter2'] };
  const url = await listen(
    t,
    createServer((request, response) => {
      seen.push([request.headers.authorization, request.headers['x-scope-orgid']]);
      const [status, body] = answers[request.url.split('/')[1]];
      response.writeHead(status).end(body);
    }),
  );
  const cases = {
    [`${url}/empty`]: /records no objectives/,
    [`${url}/page`]: /not from Prometheus/,
    [`${url}/locked`]: /HTTP 401/,
    [`http://127.0.0.1:${await freePort()}`]: /ECONNREFUSED/,
  };
  for (const [base, cause] of Object.entries(cases)) {
    const { code, stderr } = await spanlight(t, [
      'slo',
      'report',
      '--prometheus',
      base.replace('//', '//me:hunter2@'),
      '--header',
      'X-Scope-OrgID: a',
    ]);
    assert.ok(code === 1 && cause.test(stderr) && !stderr.includes('hunter2'), stderr);
  }
  assert.deepEqual(seen[0], [`Basic ${btoa('me:hunter2')}`, 'a']);
});

test('help, the version and an unknown command', async (t) => {
  assert.match(
    (await spanlight(t, ['--help'])).stdout,
    /spanlight init[^]*spanlight slo <file>[^]*spanlight slo report/,
  );
  assert.equal((await spanlight(t, ['--version'])).stdout.trim(), JSON.parse(read('package.json')).version);
  assert.equal((await spanlight(t, ['sloo'])).code, 2);
});

test('--help and -h after -- are not ours', async (t) => {
  const cwd = scratch(t, { '--help': GOOD, '-h': GOOD });
  for (const name of ['--help', '-h'])
    assert.equal((await spanlight(t, ['slo', '--', name], cwd)).stdout, read('alerts/slo.yml'));
  assert.match((await spanlight(t, ['slo', '-h', '--', 'x'], cwd)).stdout, /^spanlight slo <file>/);
});
