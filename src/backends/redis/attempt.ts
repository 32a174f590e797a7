import type { Socket } from 'node:net';
import type { Redis } from 'ioredis';
import { applyUntraced } from '../../context/untraced.js';
import { performance } from '../../shared/runtime/builtins.js';
import { errorMessage } from '../../shared/error-details.js';
import type { IoredisClient } from './clients.js';
import { isReplyError } from './failures.js';

export type Argument = string | number | Buffer;

/** What we need of an ioredis command. */
interface Command {
  toWritable(socket: Socket): unknown;
  reject(error: unknown): void;
}

const PING = '*1\r\n$4\r\nPING\r\n';

/**
 * One command, which a server runs at most once. Left alone, a Cluster client and any client with ioredis's defaults
 * write a command again when its connection is lost, although the server may have run it.
 */
export class Attempt {
  readonly client: IoredisClient;
  readonly sentAt = performance.now();
  /** The socket that the command was last written to. */
  socket: Socket | undefined;
  private bytesReadBefore = 0;
  private command: Command | undefined;
  private mayHaveRun = false;

  constructor(client: IoredisClient) {
    this.client = client;
  }

  /** What has arrived on the socket since the command was written. */
  get bytesRead(): number {
    return (this.socket?.bytesRead ?? 0) - this.bytesReadBefore;
  }

  /**
   * Has the client build the command and send it. It runs untraced, because the ioredis instrumentation would put the
   * keys, which are users' ids, into a span. `onLost` is called where a client that `resends` would have done so.
   */
  send(name: string, args: Argument[], resends: boolean, onLost: (error: Error) => void): Promise<unknown> {
    const { client } = this;
    const sendCommand = (command: Command): unknown => {
      this.command = command;
      if (resends) return this.sendGuarded(command, onLost);
      this.noteSocket((client as Redis).stream);
      return client.sendCommand(command as never);
    };
    try {
      const method = (client as unknown as Record<string, (...args: never[]) => Promise<unknown>>)[name];
      const builder = { options: { keyPrefix: client.options.keyPrefix }, sendCommand };
      return applyUntraced(method as NonNullable<typeof method>, builder, args);
    } catch (error) {
      return Promise.reject(new Error(errorMessage(error)));
    }
  }

  /** A client may still hold the command, to send after a redirection or a reconnection. It must then do nothing. */
  abandon(): void {
    if (this.command) this.command.toWritable = (): string => PING;
  }

  private noteSocket(socket: Socket | undefined): void {
    this.socket = socket;
    this.bytesReadBefore = socket?.bytesRead ?? 0;
  }

  private sendGuarded(command: Command, onLost: (error: Error) => void): unknown {
    const toWritable = command.toWritable.bind(command);
    const lose = (): string => {
      this.abandon();
      onLost(new Error('the connection closed before the reply'));
      return PING;
    };
    command.toWritable = (socket): unknown => {
      if (this.mayHaveRun) return lose();
      this.mayHaveRun = true;
      this.noteSocket(socket);
      return toWritable(socket);
    };
    const reply = this.client.sendCommand(command as never);
    // By now a Cluster client has put its own `reject` here, which follows redirections.
    const reject = command.reject.bind(command);
    command.reject = (error): void => {
      if (isReplyError(error)) this.mayHaveRun = false;
      else if (this.mayHaveRun) lose();
      reject(error);
    };
    return reply;
  }
}
