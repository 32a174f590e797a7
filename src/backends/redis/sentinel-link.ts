import type { Redis } from 'ioredis';
import { performance } from '../../shared/runtime/builtins.js';
import { withinDeadline } from '../../shared/async/timers.js';
import type { Address } from '../addresses.js';
import { never } from './client-options.js';

/** What one Sentinel says about the master. */
export interface SentinelAnswer {
  master: Address;
  /** Rises with each failover. */
  epoch: number;
  /** When this Sentinel began to name another master than before. 0 if it never has. */
  changedAt: number;
  isPromoting: boolean;
  /** The other Sentinels that it can reach. */
  others: Address[];
}

const EVENTS = [
  '+try-failover',
  '+promoted-slave',
  '+switch-master',
  '-failover-abort-not-elected',
  '-failover-abort-no-good-slave',
  '-failover-abort-slave-timeout',
];
/** The steps of a failover in which the Sentinel still names the old master. */
const PROMOTING = ['wait_start', 'select_slave', 'send_slaveof_noone', 'wait_promotion'];

export const addressText = ({ host, port }: Address): string => `${host}:${port}`;

/** A Sentinel describes a server as a flat list of names and values. */
function fieldsOf(reply: unknown): Partial<Record<string, string>> {
  const list = Array.isArray(reply) ? (reply as string[]) : [];
  return Object.fromEntries(list.flatMap((name, at) => (at % 2 === 0 ? [[name, list[at + 1]]] : [])));
}

/** Two connections to one Sentinel: one that asks, and one that hears when it is time to ask again. */
export class SentinelLink {
  /** The latest answer, which is kept while the Sentinel is out of reach. */
  answer: SentinelAnswer | undefined;
  isFailing = false;
  readonly address: Address;
  readonly #create: () => Promise<Redis>;
  readonly #onEvent: () => void;
  readonly #clients = new Set<Redis>();
  #asker: Promise<Redis> | undefined;
  #isClosed = false;

  constructor(address: Address, create: () => Promise<Redis>, onEvent: () => void) {
    this.address = address;
    this.#create = create;
    this.#onEvent = onEvent;
  }

  async ask(masterName: string, timeout: number): Promise<void> {
    if ([...this.#clients].some(({ status }) => status === 'end')) this.#disconnect();
    const asker = (this.#asker ??= this.#connect());
    try {
      this.answer = await withinDeadline(
        timeout,
        asker.then((client) => this.#read(client, masterName)),
      );
      this.isFailing = false;
    } catch (error) {
      this.isFailing = true;
      if (this.#asker === asker) this.#disconnect();
      throw error;
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#disconnect();
  }

  #disconnect(): void {
    this.#asker = undefined;
    for (const client of this.#clients) client.disconnect();
    this.#clients.clear();
  }

  async #connect(): Promise<Redis> {
    const [asker, listener] = await Promise.all([this.#create(), this.#create()]);
    if (this.#isClosed) throw new Error('the backend has been closed');
    // The reason comes as an event; the promise only says that the connection closed.
    let reason: unknown;
    for (const client of [asker, listener]) this.#clients.add(client.on('error', (error) => (reason ??= error)));
    await Promise.all([asker.connect(), listener.connect()]).catch((error: unknown) => {
      throw reason ?? error;
    });
    // A user that may not subscribe learns of a failover at the next poll.
    await listener
      .on('message', this.#onEvent)
      .subscribe(...EVENTS)
      .catch(never);
    return asker;
  }

  async #read(client: Redis, masterName: string): Promise<SentinelAnswer> {
    const call = (question: string): Promise<unknown> => client.call('sentinel', question, masterName);
    // The address is asked for after the epoch, so that it is never the older of the two.
    const [state, address, others] = await Promise.all([
      call('master').then(fieldsOf, () => fieldsOf([])),
      call('get-master-addr-by-name'),
      call('sentinels').catch(never),
    ]);
    if (!Array.isArray(address)) throw new Error('it does not know that name');
    const master = { host: String(address[0]), port: Number(address[1]) };
    const isSame = addressText(master) === addressText(this.answer?.master ?? master);
    return {
      master,
      epoch: Number(state['config-epoch'] ?? 0),
      changedAt: isSame ? (this.answer?.changedAt ?? 0) : performance.now(),
      isPromoting: PROMOTING.includes(state['failover-state'] ?? ''),
      others: (Array.isArray(others) ? others : [])
        .map(fieldsOf)
        .flatMap(({ ip, port, flags }) => (ip && flags === 'sentinel' ? { host: ip, port: Number(port) } : [])),
    };
  }
}
