import type { Cluster, Redis } from 'ioredis';
import { applyUntraced } from '../../context/untraced.js';
import { withDeadline } from '../../shared/abort.js';
import { crypto, performance } from '../../shared/builtins.js';
import { errorMessage } from '../../shared/error-details.js';
import { REDACTED } from '../../shared/secrets.js';
import { BackendError } from '../errors.js';
import { noteFailure } from '../telemetry.js';
import { borrowedClient, never, ownClient, type Client, type ClientSource } from './clients.js';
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

type Argument = string | number | Buffer;

/** What we need of an ioredis command. */
interface Command {
  toWritable(): unknown;
}

interface Sent {
  client: Client;
  command: Command;
  at: number;
  /** How many replies had come before. */
  replies: number;
}

const PING = '*1\r\n$4\r\nPING\r\n';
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
  #replies = 0;
  #closed = false;

  constructor(config: RedisConfig) {
    this.#config = config;
    this.#source = config.client ? borrowedClient(config.client as Client) : ownClient(config);
  }

  /** One round trip, except the first time that a server sees the script. */
  script(script: Script, keys: string[], args: Argument[], timeout = Infinity): Promise<unknown> {
    return this.#run('evalsha', [script.sha, keys.length, ...keys, ...args], timeout, script);
  }

  command(name: string, ...args: Argument[]): Promise<unknown> {
    return this.#run(name, args, Infinity);
  }

  /** A command whose deadline is the sooner of `timeout` and the connection's. `node` is one of `masters()`. */
  send(name: string, args: Argument[], timeout: number, node?: Redis): Promise<unknown> {
    return this.#run(name, args, timeout, undefined, node);
  }

  /** What the application's client puts before each key. */
  get clientPrefix(): string {
    return String((this.#config.client as Partial<Client> | undefined)?.options?.keyPrefix ?? '');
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
    if (lacksMaster(client)) {
      const refresh = (): Promise<unknown> => new Promise((resolve) => client.refreshSlotsCache(resolve));
      const timeout = Math.min(limit, this.#config.timeout);
      await withDeadline(
        timeout,
        () => new Error('no answer'),
        undefined,
        () => applyUntraced(refresh),
      ).catch(never);
    }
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

  async #readyClient(timeout: number): Promise<Client> {
    if (this.#closed || !this.#source.ready()) await this.send('ping', [], timeout);
    const client = this.#source.ready();
    if (client === undefined) throw new BackendError('unavailable', 'Redis is unavailable: the connection closed');
    return client;
  }

  #run(name: string, args: Argument[], limit: number, script?: Script, node?: Redis): Promise<unknown> {
    if (this.#closed) return Promise.reject(new BackendError('closed', 'The Redis backend has been closed.'));
    // Loading the driver is not Redis's doing, so the deadline starts after it.
    const loading = this.#source.load();
    if (loading !== undefined) return loading.then(() => this.#run(name, args, limit, script, node));
    if (!this.#hasRoom()) {
      return Promise.reject(
        noteFailure(
          'redis',
          new BackendError('unavailable', 'Redis is unavailable: too many operations are waiting for it.'),
        ),
      );
    }
    const timeout = Math.min(limit, this.#config.timeout);
    return new Promise((resolve, reject) => {
      let isWaiting = true;
      let sent: Sent | undefined;

      /** Whether the caller was still waiting. */
      const finish = (): boolean => {
        if (!isWaiting) return false;
        isWaiting = false;
        this.#pending--;
        clearTimeout(timer);
        return true;
      };
      const expire = (): void => {
        if (!finish()) return;
        if (sent !== undefined) this.#abandon(sent);
        reject(noteFailure('redis', new BackendError('timeout', `Redis did not answer within ${timeout} ms.`)));
      };
      const onReply = (reply: unknown): void => {
        this.#replies++;
        this.#unanswered = 0;
        if (finish()) resolve(reply);
      };
      const onError = (error: unknown): void => {
        const message = errorMessage(error);
        if (script && name === 'evalsha' && message.startsWith('NOSCRIPT')) {
          [name, args[0]] = ['eval', script.source];
          return send();
        }
        if (sent && message.includes('READONLY')) this.#source.discard(sent.client);
        if (finish()) reject(noteFailure('redis', this.#describe(error, message)));
      };
      const send = (): void => {
        if (!isWaiting) return;
        const client = node ?? this.#source.ready();
        if (client === undefined) return onError(new Error('the connection closed'));
        const capture = (command: Command): void =>
          void (sent = { client, command, at: performance.now(), replies: this.#replies });
        dispatch(client, name, args, capture).then(onReply, onError);
      };

      // After a blocked event loop, timers run before sockets are read; the answer may be there already.
      const timer = setTimeout(() => setImmediate(expire), timeout);
      this.#pending++;
      if (this.#source.ready()) send();
      else applyUntraced(() => this.#source.connect()).then(send, onError);
    });
  }

  /** After many timeouts in a row, one operation for each deadline goes ahead, to find out when Redis is back. */
  #hasRoom(): boolean {
    if (this.#unanswered < MAX_UNANSWERED) return this.#pending < MAX_PENDING;
    if (performance.now() < this.#nextProbeAt) return false;
    this.#nextProbeAt = performance.now() + this.#config.timeout;
    return true;
  }

  #abandon({ client, command, at, replies }: Sent): void {
    this.#unanswered++;
    // A client may still hold the command, to send after a redirection or a reconnection. It must then do nothing.
    command.toWritable = (): string => PING;
    // A server that stays silent for a whole deadline loses its connection, so that nothing more piles up to be run
    // when it wakes. A command that was sent late, after a slow handshake, has not shown that yet.
    const check = (): void => void (this.#replies === replies && this.#source.discard(client));
    setTimeout(check, Math.max(0, at + this.#config.timeout - performance.now())).unref();
  }

  /** ioredis's own error is not kept as the cause, because it carries the failed command: for AUTH, the password. */
  #describe(error: unknown, message: string): BackendError {
    const { code, name, lastNodeError } = error as { code?: string; name?: string; lastNodeError?: unknown };
    const { password, sentinelPassword } = this.#config;
    const detail = [message || code, lastNodeError === undefined ? [] : errorMessage(lastNodeError)].flat().join(' ');
    const clean = [password, sentinelPassword].reduce<string>(
      (text, each) => (each ? text.replaceAll(each, REDACTED) : text),
      detail,
    );
    const cause = Object.assign(new Error(clean), code && { code });
    return name === 'ReplyError'
      ? new BackendError('refused', `Redis refused the operation: ${clean}`, { cause })
      : new BackendError('unavailable', `Redis is unavailable: ${clean}`, { cause });
  }
}

function lacksMaster(cluster: Cluster): boolean {
  const known = new Set(cluster.nodes('master').map(({ options }) => `${options.host}:${options.port}`));
  return cluster.slots.some(([master]) => master !== undefined && !known.has(master));
}

/**
 * Has the client build a command, and shows it to `capture` on its way out. It runs untraced, because the ioredis
 * instrumentation would put the keys, which are users' ids, into a span.
 */
function dispatch(
  client: Client,
  name: string,
  args: Argument[],
  capture: (command: Command) => void,
): Promise<unknown> {
  const { keyPrefix } = client.options;
  const sendCommand = (command: Command): unknown => {
    capture(command);
    return client.sendCommand(command as never);
  };
  try {
    const method = (client as unknown as Record<string, (...args: never[]) => Promise<unknown>>)[name];
    return applyUntraced(method as NonNullable<typeof method>, { options: { keyPrefix }, sendCommand }, args);
  } catch (error) {
    return Promise.reject(new Error(errorMessage(error)));
  }
}
