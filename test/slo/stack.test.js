// The Collector, Tempo, Loki and Grafana are not run. These tests check that their files agree with each other.
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { parse } from 'yaml';
import { PLACE_LABELS } from '../../src/slo/names.js';
import { needs, ROOT, scratch, succeed } from '../helpers/app.js';
import { read, RULE_FILES } from '../helpers/shipped.js';

const load = (name) => parse(read(`collector/${name}`));
const [config, compose, prometheus, tempo, loki] = [
  'config.yaml',
  'compose.yaml',
  'prometheus.yml',
  'tempo.yaml',
  'loki.yaml',
].map(load);
const { datasources } = load('grafana/datasources.yaml');
const portOf = (address) => Number(/:(\d+)/.exec(address)[1]);
const endpoints = (receiver) => Object.values(receiver.protocols).map(({ endpoint }) => endpoint);

const LISTENS = {
  collector: [...endpoints(config.receivers.otlp), config.extensions.health_check.endpoint].map(portOf),
  tempo: [tempo.server.http_listen_port, ...endpoints(tempo.distributor.receivers.otlp).map(portOf)],
  loki: [loki.server.http_listen_port],
  prometheus: [9090],
  alertmanager: [9093],
  grafana: [3000],
};

/** Where a path inside a container comes from: a file of ours, or a named volume. */
function sourceOf(service, path) {
  const mounts = compose.services[service].volumes.map((volume) => volume.split(':'));
  const [source, target] =
    mounts.find(([, mounted]) => `${path}/`.startsWith(`${mounted}/`)) ??
    assert.fail(`${service}: ${path} is not mounted`);
  return source.startsWith('.') ? join('collector', source, path.slice(target.length)) : source;
}

test('the Collector uses every component that it defines, and no other', () => {
  const pipelines = Object.values(config.service.pipelines);
  for (const kind of ['receivers', 'processors', 'exporters']) {
    assert.deepEqual(new Set(pipelines.flatMap((pipeline) => pipeline[kind])), new Set(Object.keys(config[kind])));
  }
  assert.deepEqual(config.service.extensions, Object.keys(config.extensions));
  for (const { processors } of pipelines) assert.equal(processors[0], 'memory_limiter');
  for (const { sending_queue } of Object.values(config.exporters)) assert.ok(config.extensions[sending_queue.storage]);
  for (const policy of config.processors.tail_sampling.policies) assert.ok(policy[policy.type], policy.name);
});

test("the Collector's batches fit Tempo's limit on a message, and its queues are counted in items", () => {
  for (const { sending_queue: queue } of Object.values(config.exporters)) {
    assert.equal(queue.sizer, 'items');
    assert.ok(queue.batch.min_size <= queue.batch.max_size && queue.batch.max_size <= 2048);
    assert.ok(queue.queue_size >= 100 * queue.batch.max_size);
  }
});

test('Prometheus keeps a whole period, and promotes the environment that the rules tell deployments apart by', () => {
  assert.ok(parseInt(prometheus.storage.tsdb.retention.time) > 30);
  const promoted = prometheus.otlp.promote_resource_attributes.map((name) => name.replaceAll('.', '_'));
  assert.deepEqual(promoted, [PLACE_LABELS.at(-1)]);
  assert.doesNotMatch(JSON.stringify(compose), /retention\.time|ANONYMOUS_ORG_ROLE/);
});

test('every address names a service of the stack, on a port that it listens on', () => {
  const addresses = [
    ...Object.values(config.exporters).map(({ endpoint }) => endpoint),
    ...datasources.map(({ url }) => url),
    ...prometheus.alerting.alertmanagers[0].static_configs[0].targets,
  ];
  for (const address of addresses) {
    const [, host] = /(\w+):\d/.exec(address);
    assert.ok(compose.services[host] && LISTENS[host].includes(portOf(address)), address);
  }
  assert.ok(compose.services.prometheus.command.includes('--web.enable-otlp-receiver'));
});

test('images are pinned, and ports are published once, on loopback', () => {
  const published = [];
  for (const [name, { image, ports = [], depends_on = {} }] of Object.entries(compose.services)) {
    assert.match(image, /:v?\d+\.\d+\.\d+$/);
    for (const other of Object.keys(depends_on)) assert.ok(compose.services[other]);
    for (const [host, outer, inner] of ports.map((port) => port.split(':'))) {
      assert.ok(
        host === '127.0.0.1' && LISTENS[name].includes(Number(inner)) && !published.includes(outer),
        `${name} ${outer}`,
      );
      published.push(outer);
    }
  }
});

test('every path leads to a shipped file or a volume', () => {
  for (const [name, { volumes, command = [] }] of Object.entries(compose.services)) {
    const paths = [
      ...volumes.map((volume) => volume.split(':')[1]),
      ...command.flatMap((flag) => /=(\/.*)/.exec(flag)?.[1] ?? []),
    ];
    for (const source of paths.map((path) => sourceOf(name, path)))
      assert.ok(source in compose.volumes || existsSync(join(ROOT, source)), source);
  }
  assert.equal(sourceOf('collector', '/etc/otelcol-contrib/config.yaml'), 'collector/config.yaml');
  assert.equal(sourceOf('collector', config.extensions.file_storage.directory), 'collector-data');
  assert.equal(sourceOf('prometheus', join('/etc/prometheus', prometheus.rule_files[0])), 'alerts/*.yml');
  assert.equal(sourceOf('grafana', load('grafana/dashboards.yaml').providers[0].options.path), 'dashboards');
  assert.equal(sourceOf('tempo', tempo.storage.trace.local.path), 'tempo-data');
  assert.equal(sourceOf('loki', loki.common.path_prefix), 'loki-data');
});

test('the data sources link metric to trace to log and back, with each $ doubled', () => {
  const typeOf = (uid) => datasources.find((source) => source.uid === uid).type;
  const links = datasources.map(
    ({ type, jsonData }) => `${type} ${typeOf(/"datasourceUid":"(\w+)"/.exec(JSON.stringify(jsonData))[1])}`,
  );
  assert.deepEqual(links, ['prometheus tempo', 'tempo loki', 'loki tempo']);
  assert.doesNotMatch(JSON.stringify(datasources).replaceAll('$$', ''), /\$/);
});

test("Prometheus's and Alertmanager's own tools accept their files", needs('promtool', 'amtool'), async (t) => {
  const files = Object.fromEntries(RULE_FILES.map((text, at) => [`alerts/${at}.yml`, text]));
  // These two keys need Prometheus 3, and the installed promtool may be older.
  const older = {
    ...prometheus,
    otlp: undefined,
    storage: { tsdb: { ...prometheus.storage.tsdb, retention: undefined } },
  };
  const cwd = scratch(t, { ...files, 'prometheus.yml': JSON.stringify(older) });
  assert.match(
    (await succeed(t, 'promtool', ['check', 'config', 'prometheus.yml'], { cwd })).stdout,
    new RegExp(`${RULE_FILES.length} rule files found`),
  );
  await succeed(t, 'amtool', ['check-config', 'alerts/alertmanager/alertmanager.yml'], { cwd: ROOT });
});
