import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { pointsOf, spansOf } from './otlp-json.js';
import { cleanEnv, startServices } from './services.js';

/** Starts both services against a receiver of its own, places these orders, and gives the telemetry that arrived. */
export async function runShop(orders, settings = {}) {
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

  const env = { ...cleanEnv, ...settings, OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${receiver.address().port}` };
  const shop = await startServices(env, (line) => lines.push(line));
  for (const [index, order] of orders.entries()) await shop.order(`o-${index + 1}`, order);
  await shop.stop();
  receiver.close();
  return { spans, lines, points: [...latestPoints.values()].flat() };
}
