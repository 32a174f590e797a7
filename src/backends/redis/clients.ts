// Where a ready client comes from: one of our own, or the application's.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Cluster, Redis, RedisOptions } from 'ioredis';
import type { RedisConfig } from './settings.js';

export type Client = Redis | Cluster;

export interface ClientSource {
  /** A promise while the driver is still to be loaded. */
  load(): Promise<void> | undefined;
  /** The client, if a command given to it now would be written at once. */
  ready(): Client | undefined;
  /** Settles when that has changed, or when the attempt has failed. */
  connect(): Promise<unknown>;
  /** The server that it reached has stopped answering, or is no longer the master. */
  discard(client: Client): void;
  close(): void;
}

/** Calls within this time of a failed attempt fail at once, rather than each dialling a server that is down. */
const RECONNECT_PAUSE_MS = 100;

export const never = (): null => null;
export const unref = (node: Redis): unknown => node.on('connect', () => node.stream.unref());

/**
 * ioredis's own reconnecting and queueing are off: its timers would keep a finished script alive, and its queues would
 * send commands after their deadline.
 */
async function createClient(config: RedisConfig): Promise<Client> {
  const ioredis = await import('ioredis');
  const { host, port, db = 0, username, password, sentinels, cluster, timeout } = config;
  const tls = config.tls === true ? {} : config.tls || undefined;
  const shared = {
    username,
    password,
    tls,
    protocol: 2,
    connectTimeout: 2 * timeout,
    disconnectTimeout: 0,
    autoResendUnfulfilledCommands: false,
    maxRetriesPerRequest: 0,
  } satisfies RedisOptions;

  if (cluster !== undefined) {
    const options = {
      // One node that stops answering loses its own connection, and the others keep theirs.
      redisOptions: { ...shared, socketTimeout: 2 * timeout },
      lazyConnect: true,
      enableOfflineQueue: false,
      clusterRetryStrategy: never,
      // The check asks one node, and would fail for all keys if that one were frozen.
      enableReadyCheck: false,
      slotsRefreshTimeout: timeout / 2,
    };
    return new ioredis.Cluster([...cluster], options).on('+node', unref);
  }
  const location: RedisOptions = sentinels
    ? {
        sentinels: sentinels.map((each) => ({ ...each })),
        name: config.masterName,
        sentinelPassword: config.sentinelPassword,
        sentinelRetryStrategy: never,
        sentinelCommandTimeout: timeout / 2,
        enableTLSForSentinelMode: tls !== undefined,
        sentinelTLS: tls,
      }
    : // Hosted servers pick their certificate by the name asked for, and ioredis sends none.
      {
        host: host ?? 'localhost',
        port: port ?? 6379,
        tls: tls && { ...(/[a-z]$/i.test(host ?? '') && !host?.includes(':') && { servername: host }), ...tls },
      };
  const client = new ioredis.Redis({
    ...shared,
    ...location,
    db,
    lazyConnect: true,
    enableOfflineQueue: false,
    retryStrategy: never,
  } as RedisOptions & { replyMapping?: 'legacy' });
  unref(client);
  return client;
}

/** Connects when a command needs it, and again after any loss. An idle connection does not keep the process alive. */
export function ownClient(config: RedisConfig): ClientSource {
  let client: Client | undefined;
  let attempt: Promise<void> | undefined;
  let closed = false;

  async function dial(): Promise<void> {
    client?.disconnect();
    client = undefined;
    const next = await createClient(config);
    if (closed) return;
    // The reason comes as an event; the promise only says that the connection closed.
    let reason: unknown;
    (client = next).on('error', (error: unknown) => (reason ??= error));
    try {
      // ioredis limits the time to connect, but not that of the handshake with a server that is frozen.
      const limit = (config.sentinels?.length ?? 0) * config.timeout + 2 * config.timeout;
      await Promise.race([
        next.connect(),
        sleep(limit, new Error('the server did not answer'), { ref: false }).then((error) => Promise.reject(error)),
      ]);
    } catch (error) {
      reason ??= error;
    }
    // A database that cannot be selected is only an event too, and the client would go on in database 0.
    if (next.status === 'ready' && reason === undefined) return;
    next.disconnect();
    client = undefined;
    throw reason;
  }

  let isLoaded = false;
  const loaded = (): void => void (isLoaded = true);
  const forget = (): void => void (attempt = undefined);
  return {
    // A failure to load is reported by the attempt to connect.
    load: () => (isLoaded ? undefined : import('ioredis').then(loaded, loaded)),
    ready: () => (attempt === undefined && client?.status === 'ready' ? client : undefined),
    connect: () =>
      (attempt ??= dial().then(forget, (error: unknown) => {
        setTimeout(forget, RECONNECT_PAUSE_MS).unref();
        throw error;
      })),
    discard(stale) {
      if (client !== stale || stale.isCluster) return;
      client = undefined;
      stale.disconnect();
    },
    close() {
      closed = true;
      client?.disconnect();
    },
  };
}

/** Leaves reconnecting to the client's own settings. */
export function borrowedClient(client: Client): ClientSource {
  let attempt: Promise<void> | undefined;

  function nextOutcome(): Promise<void> {
    if (client.status === 'end') return Promise.reject(new Error('the client has been disconnected'));
    if (client.status === 'wait') client.connect().catch(() => undefined);
    const events = client as NodeJS.EventEmitter;
    return new Promise((resolve, reject) => {
      const settle = (): void => {
        for (const event of ['ready', 'close', 'end']) events.off(event, settle);
        if (client.status === 'ready') resolve();
        else reject(new Error('the connection closed'));
      };
      for (const event of ['ready', 'close', 'end']) events.on(event, settle);
    });
  }

  return {
    load: () => undefined,
    ready: () => (client.status === 'ready' ? client : undefined),
    connect: () => (attempt ??= nextOutcome().finally(() => (attempt = undefined))),
    discard: () => undefined,
    close: () => undefined,
  };
}
