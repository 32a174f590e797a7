import type { Redis } from 'ioredis';
import { applyUntraced } from '../../context/untraced.js';
import { sleep } from '../../shared/abort.js';
import type { MessageListener } from '../contracts.js';
import { guarded } from '../listener.js';
import { never, unref } from './clients.js';
import type { Connection } from './connection.js';

const HEARTBEAT_MS = 2000;
const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 2000;

interface Subscription {
  channel: string;
  listener: MessageListener;
  isListening?: boolean;
}

function tell(subscription: Subscription, isListening: boolean): void {
  if (subscription.isListening === isListening) return;
  subscription.isListening = isListening;
  subscription.listener.listening(isListening);
}

/**
 * A second connection, which only listens. It does its own reconnecting, because ioredis would resubscribe without
 * saying that messages were missed. On a Cluster any node will do, since each passes on what the others are sent.
 */
export class Subscriber {
  readonly #connection: Connection;
  readonly #timeout: number;
  readonly #subscriptions = new Set<Subscription>();
  #client: Redis | undefined;
  #isRunning = false;
  #isClosed = false;

  constructor(connection: Connection, timeout: number) {
    this.#connection = connection;
    this.#timeout = timeout;
  }

  subscribe(channel: string, listener: MessageListener): () => void {
    const subscription = { channel, listener: guarded(listener) };
    this.#subscriptions.add(subscription);
    if (this.#client?.status === 'ready') applyUntraced(() => this.#join(this.#client as Redis, subscription));
    else if (!this.#isRunning) void applyUntraced(() => this.#run());
    return () => {
      this.#subscriptions.delete(subscription);
      if ([...this.#subscriptions].some((each) => each.channel === channel)) return;
      void applyUntraced(() => this.#client?.unsubscribe(channel).catch(never));
    };
  }

  close(): void {
    this.#isClosed = true;
    this.#client?.disconnect();
  }

  #isWanted(): boolean {
    return !this.#isClosed && this.#subscriptions.size > 0;
  }

  async #run(): Promise<void> {
    this.#isRunning = true;
    let pause = FIRST_PAUSE_MS;
    do {
      const wasConnected = await this.#listen().catch(() => false);
      this.#client?.disconnect();
      this.#client = undefined;
      for (const each of this.#subscriptions) tell(each, false);
      pause = wasConnected ? FIRST_PAUSE_MS : Math.min(2 * pause, LONGEST_PAUSE_MS);
      await sleep(pause, undefined, false);
    } while (this.#isWanted());
    for (const each of this.#subscriptions) tell(each, false);
    this.#isRunning = false;
  }

  /** Lasts as long as one connection. */
  async #listen(): Promise<boolean> {
    const nodes = await this.#connection.masters(this.#timeout);
    const node = nodes[Math.floor(Math.random() * nodes.length)];
    if (node === undefined || this.#isClosed) return false;
    const client = (this.#client = node.duplicate({
      lazyConnect: true,
      enableOfflineQueue: false,
      enableAutoPipelining: false,
      retryStrategy: never,
      sentinelRetryStrategy: never,
      // Its connections to the Sentinels would keep a finished script alive.
      failoverDetector: false,
      socketTimeout: undefined,
      disconnectTimeout: 0,
    }));
    unref(client);
    const ended = new AbortController();
    client.on('error', never).on('close', () => ended.abort());
    client.on('message', (channel: string, text: string) => {
      for (const each of this.#subscriptions) if (each.channel === channel) each.listener.message(text);
    });
    await this.#inTime(client.connect());
    for (const each of this.#subscriptions) this.#join(client, each);
    // A broken network closes nothing, so silence has to be found out by asking.
    try {
      while (this.#isWanted()) {
        await sleep(HEARTBEAT_MS, ended.signal, false);
        await this.#inTime(client.ping());
        for (const each of this.#subscriptions) if (each.isListening === false) this.#join(client, each);
      }
    } catch {
      // The connection is over, for whichever reason.
    }
    return true;
  }

  #join(client: Redis, subscription: Subscription): void {
    const isCurrent = (): boolean => client === this.#client && this.#subscriptions.has(subscription);
    client.subscribe(subscription.channel).then(
      () => isCurrent() && tell(subscription, true),
      () => isCurrent() && tell(subscription, false),
    );
  }

  #inTime(step: Promise<unknown>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      // After a blocked event loop, timers run before sockets are read; the answer may be there already.
      const timer = setTimeout(() => setImmediate(reject, new Error('no answer')), 2 * this.#timeout).unref();
      void step.then(resolve, reject).finally(() => clearTimeout(timer));
    });
  }
}
