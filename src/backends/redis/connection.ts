import { applyUntraced } from '../../context/untraced.js';

import { crypto } from '../../shared/builtins.js';
import { errorMessage } from '../../shared/error-details.js';
import { REDACTED } from '../../shared/secrets.js';
import { BackendError } from '../errors.js';
import { noteFailure } from '../telemetry.js';
import { borrowedClient, ownClient, type Client, type ClientSource } from './clients.js';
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

type Argument = string | number;

/** What we need of an ioredis command. */
interface Command {
  toWritable(): unknown;
}

const PING = '*1\r\n$4\r\nPING\r\n';
/** Operations that wait at a time, counting those past their deadline that the client still holds. */
const MAX_PENDING = 100_000;
const MAX_OVERDUE = 1000;

/** One shared connection, on which every operation has a deadline. */
export class Connection {
  readonly #config: RedisConfig;
  readonly #source: ClientSource;
  #pending = 0;
  #overdue = 0;
  #replies = 0;
  #closed = false;

  constructor(config: RedisConfig) {
    this.#config = config;
    this.#source = config.client ? borrowedClient(config.client as Client) : ownClient(config);
  }

  /** One round trip, except the first time that a server sees the script. */
  script(script: Script, keys: string[], args: Argument[]): Promise<unknown> {
    return this.#run('evalsha', [script.sha, keys.length, ...keys, ...args], script);
  }

  command(name: string, ...args: Argument[]): Promise<unknown> {
    return this.#run(name, args);
  }

  close(): void {
    this.#closed = true;
    this.#source.close();
  }

  #run(name: string, args: Argument[], script?: Script): Promise<unknown> {
    if (this.#closed) return Promise.reject(new BackendError('closed', 'The Redis backend has been closed.'));
    return new Promise((resolve, reject) => {
      const fail = (error: BackendError): void => reject(noteFailure('redis', error));
      if (this.#pending >= MAX_PENDING || this.#overdue >= MAX_OVERDUE) {
        return fail(new BackendError('unavailable', 'Redis is unavailable: too many operations are waiting for it.'));
      }
      let state: 'waiting' | 'overdue' | 'done' = 'waiting';
      let command: Command | undefined;
      let client: Client | undefined;
      let repliesBefore = 0;

      const expire = (): void => {
        if (state !== 'waiting') return;
        state = 'overdue';
        this.#overdue++;
        // A client may still hold the command, to send after a redirection or a reconnection. It must then do nothing.
        if (command !== undefined) command.toWritable = (): string => PING;
        // A silent server loses its connection, so that nothing more piles up to be run when it wakes.
        if (client && this.#replies === repliesBefore) this.#source.discard(client);
        fail(new BackendError('timeout', `Redis did not answer within ${this.#config.timeout} ms.`));
      };
      // After a blocked event loop, timers run before sockets are read; the answer may be there already.
      const timer = setTimeout(() => setImmediate(expire), this.#config.timeout);
      this.#pending++;

      /** Whether the caller is still waiting. */
      const finish = (): boolean => {
        const wasWaiting = state === 'waiting';
        if (!wasWaiting) this.#overdue--;
        this.#pending--;
        state = 'done';
        clearTimeout(timer);
        return wasWaiting;
      };
      const onReply = (reply: unknown): void => {
        this.#replies++;
        if (finish()) resolve(reply);
      };
      const onError = (error: unknown): void => {
        const message = errorMessage(error);
        if (state === 'waiting' && script && name === 'evalsha' && message.startsWith('NOSCRIPT')) {
          [name, args[0]] = ['eval', script.source];
          return send();
        }
        if (client && message.includes('READONLY')) this.#source.discard(client);
        if (finish()) fail(this.#describe(error, message));
      };
      const send = (): void => {
        if (state !== 'waiting') return void finish();
        client = this.#source.ready();
        if (client === undefined) return onError(new Error('the connection closed'));
        repliesBefore = this.#replies;
        dispatch(client, name, args, (sent) => (command = sent)).then(onReply, onError);
      };

      if (this.#source.ready()) send();
      else applyUntraced(() => this.#source.connect()).then(send, onError);
    });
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
