import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { parse } from 'yaml';
import { launch, scratch } from './app.js';
import { eventually, freePort, listen } from './net.js';
import { read } from './shipped.js';

/** A real Alertmanager on the shipped example, with short waits and a webhook for each receiver. */
export async function startAlertmanager(t) {
  const notifications = [];
  const webhook = await listen(
    t,
    createServer(async (request, response) => {
      const { receiver, alerts, groupLabels } = await json(request);
      notifications.push(...alerts.map((alert) => ({ receiver, groupLabels, ...alert })));
      response.end();
    }),
  );
  const config = parse(read('alerts/alertmanager/alertmanager.yml'));
  Object.assign(config.route, { group_wait: '100ms', group_interval: '500ms' });
  for (const receiver of config.receivers) receiver.webhook_configs = [{ url: webhook }];

  const address = `127.0.0.1:${await freePort()}`;
  const flags = [
    '--config.file=config.yml',
    '--storage.path=data',
    `--web.listen-address=${address}`,
    '--cluster.listen-address=',
  ];
  launch(t, 'prometheus-alertmanager', flags, { cwd: scratch(t, { 'config.yml': JSON.stringify(config) }) });
  await eventually(async () => (await fetch(`http://${address}/-/ready`)).ok);
  return { address, notifications, alerts: async () => (await fetch(`http://${address}/api/v2/alerts`)).json() };
}
