import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { Redis } from 'ioredis';
import { memory, redis } from 'spanlight/backends';
import { launch, needs, scratch } from './app.js';
import { eventually, freePort } from './net.js';

export const REDIS = needs('redis-server');
export const PASSWORD = 'hunter2:@/';

/** A real redis-server that keeps nothing on disk. `config` holds further lines of redis.conf. */
export async function startRedis(t, { config = '', flags = [], password } = {}) {
  const port = await freePort();
  const lines = [`port ${port}`, 'bind 127.0.0.1', 'save ""', password ? `requirepass "${password}"` : '', config];
  const cwd = scratch(t, { 'redis.conf': lines.join('\n') });
  let run;
  const server = {
    port,
    address: `127.0.0.1:${port}`,
    url: `redis://${password ? `:${encodeURIComponent(password)}@` : ''}127.0.0.1:${port}`,
    kill: () => run.stop('SIGKILL'),
    freeze: () => run.child.kill('SIGSTOP'),
    thaw: () => run.child.kill('SIGCONT'),
    async restart() {
      await run?.stop('SIGKILL');
      run = launch(t, 'redis-server', ['redis.conf', ...flags], { cwd });
      await eventually(() => server.call('ping'));
    },
    /** One command, on a connection of its own. */
    async call(...command) {
      const client = new Redis({
        host: '127.0.0.1',
        port,
        password,
        protocol: 2,
        retryStrategy: null,
        enableReadyCheck: false,
        disconnectTimeout: 0,
      }).on('error', () => {});
      return client.call(...command).finally(() => client.disconnect());
    },
  };
  await server.restart();
  return server;
}

export async function startSentinel(t) {
  const config = `masterauth "${PASSWORD}"\nrepl-diskless-sync-delay 0`;
  const master = await startRedis(t, { password: PASSWORD, config });
  const replica = await startRedis(t, { password: PASSWORD, config: `${config}\nreplicaof 127.0.0.1 ${master.port}` });
  await eventually(async () => /master_link_status:up/.test(await replica.call('info', 'replication')));
  const watch = [
    `monitor main 127.0.0.1 ${master.port} 1`,
    `auth-pass main "${PASSWORD}"`,
    'down-after-milliseconds main 1500',
    'failover-timeout main 3000',
  ];
  const sentinel = await startRedis(t, {
    password: 'sentry',
    flags: ['--sentinel'],
    config: watch.map((line) => `sentinel ${line}`).join('\n'),
  });
  await eventually(async () => (await sentinel.call('sentinel', 'replicas', 'main'))[0]?.includes('ok'));
  return {
    master,
    options: { sentinels: [sentinel.address], masterName: 'main', password: PASSWORD, sentinelPassword: 'sentry' },
  };
}

export async function startCluster(t) {
  const nodes = [];
  for (const [first, last] of [
    [0, 5460],
    [5461, 10922],
    [10923, 16383],
  ]) {
    const bus = await freePort();
    const node = await startRedis(t, { password: PASSWORD, config: `cluster-enabled yes\ncluster-port ${bus}` });
    await node.call('cluster', 'addslotsrange', first, last);
    for (const other of nodes) await other.call('cluster', 'meet', '127.0.0.1', node.port, bus);
    nodes.push(node);
  }
  for (const node of nodes) await eventually(async () => /cluster_state:ok/.test(await node.call('cluster', 'info')));
  return { nodes, options: { cluster: [nodes[0].address], password: PASSWORD } };
}

/** A backend that is closed when the test ends, with a deadline that a busy machine can meet. */
export function backendFor(t, options) {
  const backend = redis({ timeout: '10s', ...options });
  t.after(() => backend.close());
  return backend;
}

/** Every way to run a backend: its test options, and how to start it. */
export const BACKENDS = {
  memory: [{}, () => memory()],
  standalone: [REDIS, async (t) => backendFor(t, { url: (await startRedis(t, { password: PASSWORD })).url })],
  Sentinel: [REDIS, async (t) => backendFor(t, (await startSentinel(t)).options)],
  Cluster: [REDIS, async (t) => backendFor(t, (await startCluster(t)).options)],
  "the application's client": [
    REDIS,
    async (t) =>
      backendFor(t, {
        client: clientFor(t, await startRedis(t), {
          keyPrefix: 'app:',
          enableAutoPipelining: true,
          stringNumbers: true,
        }),
      }),
  ],
};

export function clientFor(t, { port }, options) {
  const client = new Redis({ host: '127.0.0.1', port, lazyConnect: true, disconnectTimeout: 0, ...options }).on(
    'error',
    () => {},
  );
  t.after(() => client.disconnect());
  return client;
}

/** Passes connections on to a port. While cut it swallows everything, as a broken network does. While closed it refuses. */
export async function startProxy(t, target, delay = 0) {
  const sockets = new Set();
  let isCut = false;
  const server = createServer((near) => {
    const far = connect(target, '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from
        .on('data', (bytes) => isCut || (delay ? setTimeout(() => to.write(bytes), delay) : to.write(bytes)))
        .on('error', () => {})
        .on('close', () => to.destroy());
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const dropAll = () => sockets.forEach((socket) => socket.destroy());
  const close = () => server.close() && dropAll();
  t.after(close);
  const { port } = server.address();
  return {
    port,
    url: `redis://127.0.0.1:${port}`,
    cut: () => (isCut = true),
    mend: () => ((isCut = false), dropAll()),
    close,
    open: () => server.listening || once(server.listen(port, '127.0.0.1'), 'listening'),
  };
}

/** Writes the bytes that version 1 of each format stored. */
export async function loadStored(server) {
  const stored = JSON.parse(readFileSync(new URL('../fixtures/stored-v1.json', import.meta.url)));
  for (const [key, hex] of Object.entries(stored)) await server.call('set', key, Buffer.from(hex, 'hex'));
}
