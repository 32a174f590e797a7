import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { DEFAULT_OBJECTIVES } from '../../src/slo/names.js';
import { Clock } from '../../src/slo/rules/rule.js';
import { shippedRules } from '../../src/slo/shipped.js';
import { startAlertmanager } from '../helpers/alertmanager.js';
import { launch, needs, ROOT, scratch } from '../helpers/app.js';
import { eventually, freePort } from '../helpers/net.js';
import { startPrometheus } from '../helpers/prometheus.js';
import { read } from '../helpers/shipped.js';
import { shopArguments } from '../helpers/shop.js';

/** A minute of the rules passes in this many milliseconds. The shop needs a second or two to start. */
const MINUTE = 2500;
const RULES = shippedRules(read(DEFAULT_OBJECTIVES), new Clock(MINUTE / 60_000));
const PATIENCE = 120_000;

test(
  'the example shop in a crash loop reaches the webhook once',
  needs('prometheus', 'prometheus-alertmanager'),
  async (t) => {
    const [port, alertmanager] = [await freePort(), await startAlertmanager(t)];
    const prometheus = await startPrometheus(
      t,
      { shop: port },
      {
        rule_files: [join(scratch(t, RULES), 'alerts/*.yml')],
        alerting: { alertmanagers: [{ static_configs: [{ targets: [alertmanager.address] }] }] },
        // Prometheus would repeat an alert only once a minute, and tell late that it has ended.
        flags: ['--rules.alert.resend-delay=500ms'],
      },
    );
    const env = {
      OTEL_TRACES_EXPORTER: 'none',
      OTEL_METRICS_EXPORTER: 'prometheus',
      OTEL_EXPORTER_PROMETHEUS_HOST: '127.0.0.1',
      OTEL_EXPORTER_PROMETHEUS_PORT: port,
    };
    async function startAndServe() {
      const shop = launch(t, process.execPath, shopArguments('shop'), { cwd: ROOT, env });
      await (await fetch(`${await shop.url()}/prices/kettle`)).text();
      await eventually(async () => (await prometheus.value('http_server_request_duration_seconds_count')) > 0);
      return shop;
    }
    const pages = () => alertmanager.notifications.filter(({ receiver }) => receiver === 'pages');

    // The pauses grow as Kubernetes' do. The last ones are long enough to make a page each, if nothing held them together.
    for (const pause of [0, 0.2, 0.3, 0.7, 1.3, 2.7, 5, 5]) {
      await (await startAndServe()).stop('SIGKILL');
      await sleep(pause * MINUTE);
    }
    assert.deepEqual(
      pages().map(({ status }) => status),
      ['firing'],
    );

    await startAndServe();
    await eventually(() => pages().length > 1, PATIENCE);
    const [fired, resolved, ...more] = pages();
    assert.match(fired.labels.alertname, /^(?:CrashLooping|ServiceDown)$/);
    assert.deepEqual([resolved.status, resolved.labels, more], ['resolved', fired.labels, []]);
  },
);
