import type { Cluster, Redis } from 'ioredis';
import { applyUntraced } from '../../context/untraced.js';
import { withDeadline } from '../../shared/async/abort.js';
import { crypto, performance } from '../../shared/runtime/builtins.js';
import { errorMessage } from '../../shared/error-details.js';
import { startDeadline } from '../../shared/async/timers.js';
import { BackendError } from '../errors.js';
import { noteFailure } from '../telemetry.js';
import { Attempt, type Argument } from './attempt.js';
import { never } from './client-options.js';
import { borrowedClient, ownClient, type IoredisClient, type ClientSource } from './clients.js';
import { clusterClient, standaloneClient } from './dial.js';
import { describeFailure, isReplyError } from './failures.js';
import { sentinelClient, sentinelOptions } from './sentinel-client.js';
import type { RedisConfig } from './settings.js';

export class Script {
  readonly source: string;
  private digest: string | undefined;

  constructor(source: string) {
    this.source = source;
  }

  get sha(): string {
    return (this.digest ??= crypto.createHash('sha1').update(this.source).digest('hex'));
  }
}

/** How an operation is to be sent. By default it is sent at most once. */
export interface Handling {
  /** It does no harm to run it twice, so it is sent once more if its connection is lost. */
  repeats?: boolean;
  /** A further argument for that second time. */
  repeatArgument?: string;
  /** It must not be lost in a planned failover, so it waits while a replica is being promoted. */
  mustLast?: boolean;
  /** One of `masters()`. */
  node?: Redis;
}

export const ONCE: Handling = {};
export const REPEATABLE: Handling = { repeats: true };

function sourceFor(config: RedisConfig, onSwitch: () => void): ClientSource {
  const { client, cluster, timeout } = config;
  const sentinel = sentinelOptions(config);
  if (sentinel) return sentinelClient(sentinel, timeout, onSwitch);
  if (client) return borrowedClient(client as IoredisClient);
  return ownClient(() => (cluster ? clusterClient(config, cluster) : standaloneClient(config)), timeout);
}

const MAX_PENDING = 100_000;
/** Commands in a row that timed out, all of which a client may still be holding. */
const MAX_UNANSWERED = 1000;

/** One shared connection, on which every operation has a deadline. */
export class Connection {
  readonly #config: RedisConfig;
  readonly #source: ClientSource;
  #pending = 0;
  #unanswered = 0;
  #nextProbeAt = 0;
  #closed = false;

  /** `onSwitch` is called when the Sentinels have named another master. */
  constructor(config: RedisConfig, onSwitch: () => void = never) {
    this.#config = config;
    this.#source = sourceFor(config, onSwitch);
  }

  /** One round trip, except the first time that a server sees the script. */
  script(script: Script, keys: string[], args: Argument[], handling: Handling, timeout = Infinity): Promise<unknown> {
    return this.#run('evalsha', [script.sha, keys.length, ...keys, ...args], timeout, handling, script);
  }

  /** A command whose deadline is the sooner of `timeout` and the connection's. */
  send(name: string, args: Argument[], handling: Handling, timeout = Infinity): Promise<unknown> {
    return this.#run(name, args, timeout, handling);
  }

  /** What the application's client puts before each key. */
  get clientPrefix(): string {
    return String((this.#config.client as Partial<IoredisClient> | undefined)?.options?.keyPrefix ?? '');
  }

  /** Clients for servers that hold keys. A Cluster's list lacks the nodes whose connection has ended. */
  async masters(timeout: number): Promise<Redis[]> {
    const client = await this.#readyClient(timeout);
    return 'nodes' in client ? client.nodes('master') : [client];
  }

  /** A client for every server that holds keys, or a failure. */
  async allMasters(limit: number): Promise<Redis[]> {
    const client = await this.#readyClient(limit);
    if (!('nodes' in client)) return [client];
    // Slots may have moved to a node that no command has been redirected to yet.
    const refresh = (): Promise<unknown> => new Promise((resolve) => client.refreshSlotsCache(resolve));
    const timeout = Math.min(limit, this.#config.timeout);
    await withDeadline(
      timeout,
      () => new Error('no answer'),
      undefined,
      () => applyUntraced(refresh),
    ).catch(never);
    if (!lacksMaster(client)) return client.nodes('master');
    throw noteFailure(
      'redis',
      new BackendError('unavailable', 'Redis is unavailable: a node of the Cluster is out of reach'),
    );
  }

  close(): void {
    this.#closed = true;
    this.#source.close();
  }

  async #readyClient(timeout: number): Promise<IoredisClient> {
    if (this.#closed || !this.#source.ready()) await this.send('ping', [], REPEATABLE, timeout);
    const client = this.#source.ready();
    if (client === undefined) throw new BackendError('unavailable', 'Redis is unavailable: the connection closed');
    return client;
  }

  #run(name: string, args: Argument[], limit: number, handling: Handling, script?: Script): Promise<unknown> {
    if (this.#closed) return Promise.reject(new BackendError('closed', 'The Redis backend has been closed.'));
    // Loading the driver is not Redis's doing, so the deadline starts after it.
    const loading = this.#source.load();
    if (loading !== undefined) return loading.then(() => this.#run(name, args, limit, handling, script));
    if (!this.#hasRoom()) {
      return Promise.reject(
        noteFailure(
          'redis',
          new BackendError('unavailable', 'Redis is unavailable: too many operations are waiting for it.'),
        ),
      );
    }
    const timeout = Math.min(limit, this.#config.timeout);
    const source = this.#source;
    return new Promise((resolve, reject) => {
      let isWaiting = true;
      let mayRepeat = handling.repeats === true;
      let attempt: Attempt | undefined;

      /** Whether the caller was still waiting. */
      const finish = (): boolean => {
        if (!isWaiting) return false;
        isWaiting = false;
        this.#pending--;
        cancelDeadline();
        return true;
      };
      const expire = (): void => {
        if (!finish()) return;
        if (attempt !== undefined) this.#abandon(attempt);
        reject(noteFailure('redis', new BackendError('timeout', `Redis did not answer within ${timeout} ms.`)));
      };
      const fail = (error: unknown): void => {
        const { password, sentinelPassword } = this.#config;
        if (finish()) reject(noteFailure('redis', describeFailure(error, args, [password, sentinelPassword])));
      };
      const onError = (error: unknown, failed: Attempt): void => {
        attempt = undefined;
        failed.abandon();
        const message = errorMessage(error);
        if (script && name === 'evalsha' && message.startsWith('NOSCRIPT')) {
          [name, args] = ['eval', args.with(0, script.source)];
          return send();
        }
        if (message.includes('READONLY')) source.discard(failed.client);
        if (!mayRepeat || isReplyError(error)) return fail(error);
        mayRepeat = false;
        if (handling.repeatArgument) args = [...args, handling.repeatArgument];
        // The client needs a moment to note that its connection has gone.
        setImmediate(connectAndSend);
      };
      const send = (): void => {
        if (!isWaiting) return;
        const promotion = handling.mustLast ? source.promotion?.() : undefined;
        if (promotion) return void promotion.then(connectAndSend);
        const client = handling.node ?? source.ready();
        if (client === undefined) return fail(new Error('the connection closed'));
        const own = (attempt = new Attempt(client));
        const onFailure = (error: unknown): void => void (attempt === own && onError(error, own));
        own.send(name, args, client.isCluster || !source.isOwn, onFailure).then((reply) => {
          this.#unanswered = 0;
          if (attempt === own && finish()) resolve(reply);
        }, onFailure);
      };
      const connectAndSend = (): void => {
        if (source.ready()) send();
        else if (isWaiting) applyUntraced(() => source.connect()).then(send, fail);
      };

      const cancelDeadline = startDeadline(timeout, () =>
        attempt ? whileReading(attempt, timeout, expire) : expire(),
      );
      this.#pending++;
      connectAndSend();
    });
  }

  /** After many timeouts in a row, one operation for each deadline goes ahead, to find out when Redis is back. */
  #hasRoom(): boolean {
    if (this.#unanswered < MAX_UNANSWERED) return this.#pending < MAX_PENDING;
    if (performance.now() < this.#nextProbeAt) return false;
    this.#nextProbeAt = performance.now() + this.#config.timeout;
    return true;
  }

  /**
   * A server that stays silent for a whole deadline loses its connection, so that nothing more piles up to be run when it
   * wakes. A command that was sent late, after a slow handshake, has not shown that yet.
   */
  #abandon(attempt: Attempt): void {
    this.#unanswered++;
    attempt.abandon();
    if (!this.#source.isOwn) return;
    const check = (): void => {
      if (attempt.bytesRead > 0) return;
      this.#source.discard(attempt.client);
      // On a Cluster only that node loses its connection.
      attempt.socket?.destroy();
    };
    startDeadline(Math.max(0, attempt.sentAt + this.#config.timeout - performance.now()), check, false);
  }
}

/**
 * Puts `expire` off for as long as every turn of the event loop reads more from the socket, up to `limit`. The server is
 * then waiting for this process, as it is with a large value after a blocked loop.
 */
function whileReading(attempt: Attempt, limit: number, expire: () => void): void {
  const until = performance.now() + limit;
  const check = (bytesBefore: number): void => {
    if (attempt.bytesRead > bytesBefore && performance.now() < until) setImmediate(check, attempt.bytesRead);
    else expire();
  };
  setImmediate(check, attempt.bytesRead);
}

function lacksMaster(cluster: Cluster): boolean {
  const known = new Set(cluster.nodes('master').map(({ options }) => `${options.host}:${options.port}`));
  return cluster.slots.some(([master]) => master !== undefined && !known.has(master));
}
