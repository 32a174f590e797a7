// Starts both services against a receiver of its own, places some orders, and prints the telemetry that arrived.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { pointsOf, spansOf } from './otlp-json.js';
import { printRedTable, printTraces } from './report.js';
import { cleanEnv, startServices } from './services.js';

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

const env = { ...cleanEnv, OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${receiver.address().port}` };
const shop = await startServices(env, (line) => lines.push(line));
for (const [index, order] of ORDERS.entries()) await shop.order(`o-${index + 1}`, order);
await shop.stop();
receiver.close();

printTraces(spans, lines);
printRedTable([...latestPoints.values()].flat());
