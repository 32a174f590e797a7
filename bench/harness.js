import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Agent, createServer, get } from 'node:http';
import { buffer } from 'node:stream/consumers';

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Measures each name once a round, in an order that rotates, and returns one `{ name: value }` for each round. */
export async function interleave(names, rounds, measure) {
  const results = [];
  for (let round = 0; round < rounds; round++) {
    const result = {};
    for (let turn = 0; turn < names.length; turn++) {
      const name = names[(round + turn) % names.length];
      result[name] = await measure(name);
    }
    results.push(result);
  }
  return results;
}

/** Forks a file of subjects/ and waits for its first message. */
export async function startSubject(file, args, env) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(OTEL|SPANLIGHT|REDIS)_/.test(name));
  const child = fork(new URL(`subjects/${file}`, import.meta.url), args, {
    env: { ...Object.fromEntries(inherited), ...env },
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  const exited = once(child, 'exit');
  const next = async () => (await once(child, 'message', { signal: AbortSignal.timeout(120_000) }))[0];
  const kill = () => child.kill('SIGKILL');
  process.once('exit', kill);
  return {
    first: await next(),
    ask: (message) => child.send(message) && next(),
    stop: () => process.off('exit', kill) && kill() && exited,
  };
}

/** An OTLP/JSON receiver that only counts spans, by the first segment of the path. */
export async function startCounter() {
  const spans = new Map();
  const server = createServer(async (request, response) => {
    const body = (await buffer(request)).latin1Slice();
    const [, sender, , signal] = request.url.split('/');
    if (signal === 'traces') spans.set(sender, (spans.get(sender) ?? 0) + body.split('"endTimeUnixNano"').length - 1);
    response.end('{}');
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return { spans, endpoint: (sender) => `http://127.0.0.1:${server.address().port}/${sender}` };
}

export async function sendRequests(port, count, connections = 16) {
  const agent = new Agent({ keepAlive: true });
  let sent = 0;
  async function client() {
    while (sent++ < count) {
      const [response] = await once(get({ host: '127.0.0.1', port, path: `/orders/o-${sent}`, agent }), 'response');
      if (response.statusCode !== 200) throw new Error(`The subject answered ${response.statusCode}`);
      await once(response.resume(), 'end');
    }
  }
  await Promise.all(Array.from({ length: connections }, client));
  agent.destroy();
}
