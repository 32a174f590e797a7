// Where a ready client comes from: one of our own, or the application's.
import type { Cluster, Redis } from 'ioredis';
import { errorMessage } from '../../shared/error-details.js';
import { withinDeadline } from '../../shared/async/timers.js';
import { isForbidden } from './failures.js';

export type IoredisClient = Redis | Cluster;

export interface ClientSource {
  /** Whether the client is spanlight's, so that its connections may be closed. */
  readonly isOwn: boolean;
  /** A promise while the driver is still to be loaded. */
  load(): Promise<void> | undefined;
  /** The client, if a command given to it now would be written at once. */
  ready(): IoredisClient | undefined;
  /** Settles when that has changed, or when the attempt has failed. */
  connect(): Promise<unknown>;
  /** A promise while a replica is being promoted, and so would miss what is written to the master. */
  promotion?(): Promise<void> | undefined;
  /** The server that it reached has stopped answering, or is no longer the master. */
  discard(client: IoredisClient): void;
  close(): void;
}

export interface OwnSource extends ClientSource {
  /** Drops the connection, or the attempt to make one, because the client is to be made for another server. */
  moveOn(): void;
}

/** Calls within this time of a failed attempt fail at once, rather than each dialling a server that is down. */
const RECONNECT_PAUSE_MS = 100;

/** The PING keeps commands from piling up in the socket of a server that is frozen, or is still loading its data. */
async function shakeHands(client: IoredisClient): Promise<void> {
  await client.connect();
  if (client.isCluster) return;
  await client.ping().catch((error: unknown) => {
    if (!isForbidden(errorMessage(error))) throw error;
  });
}

/** Connects when a command needs it, and again after any loss. An idle connection does not keep the process alive. */
export function ownClient(create: () => Promise<IoredisClient>, timeout: number): OwnSource {
  let client: IoredisClient | undefined;
  let attempt: Promise<void> | undefined;
  let closed = false;

  function drop(): void {
    client?.disconnect();
    client = undefined;
  }

  async function dial(): Promise<void> {
    drop();
    const next = await create();
    if (closed) return;
    // The reason comes as an event; the promise only says that the connection closed.
    let reason: unknown;
    (client = next).on('error', (error: unknown) => (reason ??= error));
    await withinDeadline(2 * timeout, shakeHands(next)).catch((error: unknown) => (reason ??= error));
    if (client !== next) return dial();
    // A database that cannot be selected is only an event too, and the client would go on in database 0.
    if (next.status === 'ready' && reason === undefined) return;
    drop();
    throw reason;
  }

  let isLoaded = false;
  const loaded = (): void => void (isLoaded = true);
  const forget = (): void => void (attempt = undefined);
  return {
    isOwn: true,
    // A failure to load is reported by the attempt to connect.
    load: () => (isLoaded ? undefined : import('ioredis').then(loaded, loaded)),
    ready: () => (attempt === undefined && client?.status === 'ready' ? client : undefined),
    connect: () =>
      (attempt ??= dial().then(forget, (error: unknown) => {
        setTimeout(forget, RECONNECT_PAUSE_MS).unref();
        throw error;
      })),
    discard(stale) {
      if (client === stale && !stale.isCluster) drop();
    },
    moveOn: drop,
    close() {
      closed = true;
      client?.disconnect();
    },
  };
}

/** Leaves reconnecting to the client's own settings. */
export function borrowedClient(client: IoredisClient): ClientSource {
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
    isOwn: false,
    load: () => undefined,
    ready: () => (client.status === 'ready' ? client : undefined),
    connect: () => (attempt ??= nextOutcome().finally(() => (attempt = undefined))),
    discard: () => undefined,
    close: () => undefined,
  };
}
