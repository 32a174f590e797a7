import type { Redis } from 'ioredis';
import { applyUntraced } from '../../context/untraced.js';
import { sleep } from '../../shared/async/abort.js';
import { withinDeadline } from '../../shared/async/timers.js';
import type { MessageListener } from '../contracts.js';
import { guarded } from '../listener.js';
import { never, OWN_CONNECTION, unref } from './client-options.js';
import type { Connection } from './connection.js';
import { isReplyError } from './failures.js';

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
  #hasEverListened = false;
  /** Connections in a row that answered a PING and were closed in answer to SUBSCRIBE. */
  #hangUps = 0;

  constructor(connection: Connection, timeout: number) {
    this.#connection = connection;
    this.#timeout = timeout;
  }

  /** A proxy such as twemproxy hangs up on SUBSCRIBE. It would do the same on PUBLISH, to the connection that all share. */
  get isUnsupported(): boolean {
    return !this.#hasEverListened && this.#hangUps > 1;
  }

  /** For when the server that it listens to is no longer the master. */
  reconnect(): void {
    this.#client?.disconnect();
  }

  subscribe(channel: string, listener: MessageListener): () => void {
    const subscription = { channel, listener: guarded(listener) };
    this.#subscriptions.add(subscription);
    if (this.#client?.status === 'ready') void applyUntraced(() => this.#join(this.#client as Redis, subscription));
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
    let [pause, hasRetried] = [FIRST_PAUSE_MS, false];
    do {
      const wasConnected = await this.#listen().catch(() => false);
      this.#client?.disconnect();
      this.#client = undefined;
      // The first calls wait for the outcome, so whether the server has messages at all is found out first.
      if (!this.#hasEverListened && this.#hangUps === 1 && !hasRetried) {
        hasRetried = true;
        continue;
      }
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
    const client = (this.#client = unref(node.duplicate({ ...OWN_CONNECTION, enableAutoPipelining: false })));
    const ended = new AbortController();
    client.on('error', never).on('close', () => ended.abort());
    client.on('message', (channel: string, text: string) => {
      for (const each of this.#subscriptions) if (each.channel === channel) each.listener.message(text);
    });
    await this.#inTime(client.connect());
    await this.#ping(client);
    await this.#inTime(Promise.all([...this.#subscriptions].map((each) => this.#join(client, each))));
    this.#hangUps = client.status === 'ready' ? 0 : this.#hangUps + 1;
    if (this.#hangUps > 0) return false;
    // A broken network closes nothing, so silence has to be found out by asking.
    try {
      while (this.#isWanted()) {
        await sleep(HEARTBEAT_MS, ended.signal, false);
        await this.#ping(client);
        for (const each of this.#subscriptions) if (each.isListening === false) void this.#join(client, each);
      }
    } catch {
      // The connection is over, for whichever reason.
    }
    return true;
  }

  async #join(client: Redis, subscription: Subscription): Promise<void> {
    const isListening = await client.subscribe(subscription.channel).then(
      () => true,
      (error: unknown) => (isReplyError(error) ? false : undefined),
    );
    // The loss of the connection is told by the loop that reconnects.
    if (isListening === undefined || client !== this.#client || !this.#subscriptions.has(subscription)) return;
    this.#hasEverListened ||= isListening;
    tell(subscription, isListening);
  }

  /** A refusal is an answer too. */
  #ping(client: Redis): Promise<unknown> {
    return this.#inTime(client.ping()).catch((error: unknown) => {
      if (!isReplyError(error)) throw error;
    });
  }

  #inTime(step: Promise<unknown>): Promise<unknown> {
    return withinDeadline(2 * this.#timeout, step);
  }
}
