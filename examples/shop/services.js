import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

/** The example's telemetry must reach its own receiver, whatever this shell has configured. */
export const cleanEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(OTEL|SPANLIGHT)_|^REDIS_|^PORT$/.test(name)),
);

async function startService(name, env, onLine) {
  const file = fileURLToPath(new URL(`${name}.ts`, import.meta.url));
  const child = spawn(process.execPath, ['--import', 'tsx', '--import', 'spanlight/tracing', file], {
    cwd: new URL('.', import.meta.url),
    env: { ...env, OTEL_SERVICE_NAME: name },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  process.on('exit', () => child.kill());
  const closed = once(child, 'close');
  const port = await new Promise((resolve, reject) => {
    closed.then(() => reject(new Error(`${name} ended before it listened`)));
    createInterface(child.stdout).on('line', (text) => {
      const line = JSON.parse(text);
      if (line.msg === 'listening') resolve(line.port);
      else onLine?.(line);
    });
  });
  return { url: `http://127.0.0.1:${port}`, stop: () => child.kill() && closed };
}

/** Starts the payment service and the shop. */
export async function startServices(env, onLine) {
  const payments = await startService('payments', env, onLine);
  const shop = await startService('shop', { ...env, PAYMENTS_URL: payments.url }, onLine);
  const send = async (path, options) => (await fetch(shop.url + path, options)).arrayBuffer();
  return {
    get: send,
    price: (item) => send(`/prices/${item}`),
    order: (id, order) =>
      send(`/orders/${id}`, {
        method: 'PUT',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify(order),
      }),
    async stop() {
      await shop.stop();
      await payments.stop();
    },
  };
}
