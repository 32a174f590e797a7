import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Agent, createServer, get } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { pinSubject } from './cores.js';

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
export async function startSubject(file, args, env, execPath) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(OTEL|SPANLIGHT|REDIS|DD)_/.test(name));
  const child = fork(new URL(`subjects/${file}`, import.meta.url), args, {
    env: { ...Object.fromEntries(inherited), ...env },
    execPath,
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  const exited = once(child, 'exit');
  const next = async () => (await once(child, 'message', { signal: AbortSignal.timeout(120_000) }))[0];
  const kill = () => child.kill('SIGKILL');
  process.once('exit', kill);
  return {
    pid: child.pid,
    first: await next(),
    ask: (message) => child.send(message) && next(),
    stop: () => process.off('exit', kill) && kill() && exited,
  };
}

/** spanlight beside a peer, in nanoseconds. The compiler's choices differ from process to process, so several pairs take part. */
export async function race(peerName, count, subjectOf) {
  const rounds = [];
  for (let pair = 0; pair < 3; pair++) {
    const subjects = {};
    for (const name of ['spanlight', peerName]) subjects[name] = await startSubject(...subjectOf(name));
    for (const { pid } of Object.values(subjects)) pinSubject(pid);
    rounds.push(...(await interleave(Object.keys(subjects), 30, (name) => subjects[name].ask(count))).slice(10));
    await Promise.all(Object.values(subjects).map((subject) => subject.stop()));
  }
  return {
    unit: 'ns',
    peerName,
    ours: median(rounds.map((round) => round.spanlight)),
    peer: median(rounds.map((round) => round[peerName])),
    ratio: median(rounds.map((round) => round.spanlight / round[peerName])),
  };
}

/** The key that each span has once: in OTLP/JSON, and in the MessagePack of a Datadog agent. */
const SPAN_KEYS = { '/v1/traces': '"endTimeUnixNano"', '/v0.4/traces': '\xa9parent_id' };

/** Stands in for a collector or an agent, counts spans, and notes whether spanlight reports a loss. */
export async function startCounter() {
  const counter = { spans: 0, bytes: 0, hasDropped: false };
  const server = createServer(async (request, response) => {
    const [body, key] = [await buffer(request).catch(() => Buffer.alloc(0)), SPAN_KEYS[request.url]];
    for (let at = 0; key && (at = body.indexOf(key, at, 'latin1') + 1) > 0;) counter.spans++;
    if (key) counter.bytes += body.length;
    if (request.url === '/v1/metrics' && body.includes('spanlight.telemetry.dropped')) counter.hasDropped = true;
    response.end('{}');
  });
  server.on('connection', (socket) => socket.unref()).keepAliveTimeout = 600_000;
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return Object.assign(counter, { endpoint: `http://127.0.0.1:${server.address().port}` });
}

export async function sendRequests(port, count, connections = 16, statuses = [200]) {
  const agent = new Agent({ keepAlive: true });
  let sent = 0;
  async function client() {
    while (sent++ < count) {
      const [response] = await once(get({ host: '127.0.0.1', port, path: `/orders/o-${sent}`, agent }), 'response');
      if (!statuses.includes(response.statusCode)) throw new Error(`The subject answered ${response.statusCode}`);
      await once(response.resume(), 'end');
    }
  }
  await Promise.all(Array.from({ length: connections }, client));
  agent.destroy();
}
