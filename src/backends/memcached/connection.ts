// The npm clients for memcached are unmaintained or need Node 22, and five commands of its text protocol are enough.
import type { Socket } from 'node:net';
import { onAbort } from '../../shared/async/abort.js';
import type { Address } from '../addresses.js';
import { BackendError } from '../errors.js';

export interface Reply {
  /** Such as `STORED`, or `END` after a `get`. */
  line: string;
  value?: Buffer;
}

interface Waiter {
  resolve(reply: Reply): void;
  reject(error: unknown): void;
}

const CRLF = '\r\n';
const VALUE_END = '\r\nEND\r\n';
const MAX_LINE = 1024;
const MAX_VALUE = 2 ** 30;
/** Calls within this time of a failed attempt fail at once, rather than each dialling a server that is down. */
const RECONNECT_PAUSE_MS = 100;

/** One socket, with requests pipelined and replies in their order. It does not keep the process alive. */
class Link {
  readonly socket: Socket;
  readonly connected: Promise<void>;
  private readonly waiters: Waiter[] = [];
  private chunks: Buffer[] = [];
  private buffered = 0;
  /** A large value comes in many chunks, which are joined once. */
  private needed = 0;

  constructor({ host, port }: Address) {
    this.socket = process.getBuiltinModule('node:net').connect({ host, port, noDelay: true, keepAlive: true }).unref();
    let reason = new Error('the connection to memcached closed');
    this.socket.on('data', (chunk) => this.receive(chunk)).on('error', (error) => (reason = error));
    this.connected = new Promise((resolve, reject) => {
      this.socket.on('connect', resolve).on('close', () => {
        reject(reason);
        for (const waiter of this.waiters.splice(0)) waiter.reject(reason);
      });
    });
  }

  send(request: Buffer): Promise<Reply> {
    return new Promise((resolve, reject) => {
      if (this.socket.destroyed) throw new Error('the connection to memcached closed');
      this.waiters.push({ resolve, reject });
      this.socket.write(request);
    });
  }

  private receive(chunk: Buffer): void {
    this.chunks.push(chunk);
    if ((this.buffered += chunk.length) < this.needed) return;
    let rest = this.chunks.length === 1 ? chunk : Buffer.concat(this.chunks);
    for (let used = this.parse(rest); used > 0; used = this.parse(rest)) rest = rest.subarray(used);
    this.chunks = rest.length > 0 ? [rest] : [];
    this.buffered = rest.length;
  }

  /** Hands out one reply, and gives its length: 0 if it is not whole yet. */
  private parse(bytes: Buffer): number {
    this.needed = 0;
    const end = bytes.indexOf(CRLF);
    if (end === -1) return bytes.length > MAX_LINE ? this.giveUp() : 0;
    const line = bytes.toString('latin1', 0, Math.min(end, MAX_LINE));
    const start = end + CRLF.length;
    const size = /^VALUE \S+ \d+ (\d+)$/.exec(line)?.[1];
    if (this.waiters.length === 0 || Number(size) > MAX_VALUE) return this.giveUp();
    if (size !== undefined) {
      this.needed = start + Number(size) + VALUE_END.length;
      if (bytes.length < this.needed) return 0;
      if (bytes.toString('latin1', this.needed - VALUE_END.length, this.needed) !== VALUE_END) return this.giveUp();
      this.waiters.shift()?.resolve({ line: 'END', value: bytes.subarray(start, start + Number(size)) });
      return this.needed;
    }
    if (/^(END|STORED|NOT_STORED|DELETED|NOT_FOUND|VERSION .*)$/.test(line)) {
      this.waiters.shift()?.resolve({ line });
      return start;
    }
    this.waiters.shift()?.reject(new BackendError('refused', `memcached refused the operation: ${line.slice(0, 100)}`));
    // After any other error the server may read a value as commands, and its replies would go to the wrong callers.
    return line.startsWith('SERVER_ERROR') ? start : this.giveUp();
  }

  private giveUp(): 0 {
    this.socket.destroy(new Error('the server does not speak the protocol of memcached'));
    return 0;
  }
}

/** Connects when a request needs it, and again after any loss. */
export class Connection {
  private readonly address: Address;
  private link: Link | undefined;
  private retryAt = 0;

  constructor(address: Address) {
    this.address = address;
  }

  /** A request that `signal` aborts takes the socket with it, so that nothing queued behind it is sent later. */
  async request(command: string, value: Uint8Array | undefined, signal: AbortSignal): Promise<Reply> {
    if (this.link === undefined || (this.link.socket.destroyed && performance.now() >= this.retryAt)) {
      this.link = new Link(this.address);
      this.link.connected.catch(() => (this.retryAt = performance.now() + RECONNECT_PAUSE_MS));
    }
    const { link } = this;
    const unsubscribe = onAbort(signal, () => link.socket.destroy());
    try {
      await link.connected;
      const head = Buffer.from(command + CRLF);
      return await link.send(value ? Buffer.concat([head, value, Buffer.from(CRLF)]) : head);
    } finally {
      unsubscribe();
    }
  }

  close(): void {
    this.link?.socket.destroy();
  }
}
