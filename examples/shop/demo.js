// Starts both services against a receiver of its own, places some orders, and prints the telemetry that arrived.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createInterface } from 'node:readline';
import { json } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { pointsOf, spansOf } from './otlp-json.js';
import { printRedTable, printTraces } from './report.js';

const ORDERS = [
  { item: 'kettle', quantity: 1, card: '4242424242424242' },
  { item: 'mug', quantity: 4, card: '5555555555554444' },
  { item: 'teapot', quantity: 2, card: '4000000000000000' },
];

const spans = [];
const lines = [];
const latestPoints = new Map();

const receiver = createServer(async (request, response) => {
  const body = await json(request);
  spans.push(...spansOf(body));
  const points = pointsOf(body);
  if (points.length > 0) latestPoints.set(points[0].service, points);
  response.end('{}');
});
await once(receiver.listen(0, '127.0.0.1'), 'listening');

// The demo's telemetry must reach the receiver above, whatever this shell has configured.
const cleanEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(OTEL|SPANLIGHT)_|^REDIS_|^PORT$/.test(name)),
);

async function startService(name, env) {
  const file = fileURLToPath(new URL(`${name}.ts`, import.meta.url));
  const child = spawn(process.execPath, ['--import', 'tsx', '--import', 'spanlight/tracing', file], {
    cwd: new URL('.', import.meta.url),
    env: {
      ...cleanEnv,
      ...env,
      OTEL_SERVICE_NAME: name,
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${receiver.address().port}`,
    },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  process.on('exit', () => child.kill());
  const closed = once(child, 'close');
  const port = await new Promise((resolve, reject) => {
    closed.then(() => reject(new Error(`${name} ended before it listened`)));
    createInterface(child.stdout).on('line', (text) => {
      const line = JSON.parse(text);
      if (line.msg === 'listening') resolve(line.port);
      else lines.push(line);
    });
  });
  return { url: `http://127.0.0.1:${port}`, stop: () => child.kill() && closed };
}

const payments = await startService('payments');
const shop = await startService('shop', { PAYMENTS_URL: payments.url });

for (const [index, order] of ORDERS.entries()) {
  const response = await fetch(`${shop.url}/orders/o-${index + 1}`, {
    method: 'PUT',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(order),
  });
  await response.arrayBuffer();
}

await shop.stop();
await payments.stop();
receiver.close();

printTraces(spans, lines);
printRedTable([...latestPoints.values()].flat());
