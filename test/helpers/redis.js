import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { Redis } from 'ioredis';
import { memory, redis } from 'spanlight/backends';
import { launch, needs, scratch } from './app.js';
import { eventually, freePort } from './net.js';

export const REDIS = needs('redis-server');
export const PASSWORD = 'hunter2:@/';

const tlsLines = ({ paths }, port) =>
  [
    `port 0`,
    `tls-port ${port}`,
    `tls-cert-file ${paths.cert}`,
    `tls-key-file ${paths.key}`,
    `tls-ca-cert-file ${paths.cert}`,
  ]
    .concat('tls-auth-clients no', 'tls-replication yes', 'tls-cluster yes')
    .join('\n');

/**
 * A real redis-server that keeps nothing on disk. `config` holds further lines of redis.conf. With a `certificate` for
 * localhost, it speaks only TLS.
 */
export async function startRedis(t, { config = '', flags = [], password, certificate, port } = {}) {
  port ??= await freePort();
  const listening = certificate ? tlsLines(certificate, port) : `port ${port}`;
  const lines = [listening, 'bind 127.0.0.1', 'save ""', password ? `requirepass "${password}"` : '', config];
  const cwd = scratch(t, { 'redis.conf': lines.join('\n') });
  let run;
  const server = {
    port,
    address: `${certificate ? 'localhost' : '127.0.0.1'}:${port}`,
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
        tls: certificate && { ca: certificate.cert, servername: 'localhost' },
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

const REPLICATION = `masterauth "${PASSWORD}"\nrepl-diskless-sync-delay 0`;
const inSync = (replica) =>
  eventually(async () => /master_link_status:up/.test(await replica.call('info', 'replication')));

/** `count` Sentinels, a master and its replica. */
export async function startSentinel(t, { certificate, count = 1 } = {}) {
  const master = await startRedis(t, { password: PASSWORD, certificate, config: REPLICATION });
  const replica = await startRedis(t, {
    password: PASSWORD,
    certificate,
    config: `${REPLICATION}\nreplicaof 127.0.0.1 ${master.port}`,
  });
  await inSync(replica);
  const sentinels = await Promise.all(
    Array.from({ length: count }, () => watchWithSentinel(t, master.port, certificate)),
  );
  for (const each of sentinels)
    await eventually(async () => (await each.call('sentinel', 'replicas', 'main'))[0]?.includes('ok'));
  return { master, replica, sentinels, options: sentinelOptions(sentinels[0], certificate) };
}

export function watchWithSentinel(t, port, certificate) {
  const watch = [
    `monitor main 127.0.0.1 ${port} 1`,
    `auth-pass main "${PASSWORD}"`,
    'down-after-milliseconds main 1500',
    'failover-timeout main 3000',
  ];
  const config = watch.map((line) => `sentinel ${line}`).join('\n');
  return startRedis(t, { password: 'sentry', flags: ['--sentinel'], certificate, config });
}

export const sentinelOptions = (sentinel, certificate) => ({
  sentinels: [sentinel.address],
  masterName: 'main',
  password: PASSWORD,
  sentinelPassword: 'sentry',
  tls: certificate && { ca: certificate.cert },
});

const knowsEverySlot = (node) => eventually(async () => /cluster_state:ok/.test(await node.call('cluster', 'info')));

/** Three masters. `front(port)` gives the port that a node announces in place of its own. */
export async function startCluster(t, { certificate, front } = {}) {
  const nodes = [];
  async function join(slots) {
    const [port, bus] = [await freePort(), await freePort()];
    const announced = front ? `cluster-announce-port ${await front(port)}` : '';
    const config = `${REPLICATION}\ncluster-enabled yes\ncluster-port ${bus}\n${announced}`;
    const node = await startRedis(t, { password: PASSWORD, certificate, port, config });
    if (slots) await node.call('cluster', 'addslotsrange', ...slots);
    // Nodes with equal epochs would settle that among themselves later, in the middle of a test.
    await node.call('cluster', 'set-config-epoch', nodes.length + 1);
    for (const other of nodes) await other.call('cluster', 'meet', '127.0.0.1', port, bus);
    nodes.push(Object.assign(node, { id: await node.call('cluster', 'myid') }));
    return node;
  }
  await join([0, 5460]);
  await join([5461, 10922]);
  await join([10923, 16383]);
  await Promise.all(nodes.map(knowsEverySlot));

  async function addReplica(master) {
    const replica = await join();
    await eventually(() => replica.call('cluster', 'replicate', master.id));
    await inSync(replica);
    for (const node of nodes)
      await eventually(async () => (await node.call('cluster', 'replicas', master.id)).length > 0);
    // Promoted before it has heard from every master, it would answer CLUSTERDOWN for up to five seconds.
    await knowsEverySlot(replica);
    return replica;
  }
  return {
    nodes,
    addReplica,
    options: { cluster: [nodes[0].address], password: PASSWORD, tls: certificate && { ca: certificate.cert } },
  };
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
