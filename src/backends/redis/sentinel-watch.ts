import type { Redis } from 'ioredis';
import { sleep } from '../../shared/async/abort.js';
import { startTimer } from '../../shared/async/timers.js';
import type { Address } from '../addresses.js';
import { reasonOf } from '../errors.js';
import { never } from './client-options.js';
import { addressText, SentinelLink } from './sentinel-link.js';

interface WatchSettings {
  addresses: readonly Address[];
  masterName: string;
  timeout: number;
  clientAt(address: Address): Promise<Redis>;
  onSwitch(): void;
}

/** Events make polling needless, unless one is lost or the Sentinel's user may not subscribe. */
const POLL_MS = 1000;
/** How long a new connection waits for the other Sentinels once the first has answered. */
const STRAGGLER_MS = 50;
/** The longest that it waits for Sentinels which it has only just heard of. It also waits at most a quarter of the timeout. */
const DISCOVERY_MS = 1000;
/** A promotion takes about a second. One that is stuck must not hold up a master that works. */
const LONGEST_PROMOTION_MS = 5000;
const MAX_DISCOVERED = 6;

/** Follows what the Sentinels say about one master. Where they differ, the one that knows of the latest failover is right. */
export class SentinelWatch {
  /** Resolves when the replica that is being promoted has become the master, or the Sentinels have given up. */
  promotion: Promise<void> | undefined;
  readonly #settings: WatchSettings;
  readonly #links = new Map<string, SentinelLink>();
  #master: Address | undefined;
  #endPromotion: (() => void) | undefined;
  #isPolling = false;
  #isClosed = false;

  constructor(settings: WatchSettings) {
    this.#settings = settings;
    this.#follow(settings.addresses);
  }

  /** Asks afresh. */
  async master(): Promise<Address> {
    const asking = this.#askAll();
    if (!this.#isPolling) void this.#poll();
    this.#isPolling = true;
    await Promise.any(asking).catch(({ errors }: AggregateError) => {
      throw new Error(
        `no Sentinel names the master of ${this.#settings.masterName}: ${[...new Set(errors.map(reasonOf))].join('; ')}`,
      );
    });
    await Promise.race([Promise.allSettled(asking), sleep(STRAGGLER_MS, undefined, false)]);
    await this.#askNewlyDiscovered();
    // The last word of a Sentinel that has gone must not decide for ever.
    for (const link of this.#links.values()) if (link.isFailing) link.answer = undefined;
    this.#decide();
    return this.#master as Address;
  }

  close(): void {
    this.#isClosed = true;
    this.#follow([]);
    this.#endPromotion?.();
  }

  /** One of them may be promoting a replica just now, and a lease that the old master gave meanwhile would be lost. */
  async #askNewlyDiscovered(): Promise<void> {
    if (this.#isClosed) return;
    const known = new Set(this.#links.values());
    this.#discover();
    const asking = [...this.#links.values()].filter((link) => !known.has(link)).map((link) => this.#ask(link));
    if (asking.length === 0) return;
    const limit = Math.min(DISCOVERY_MS, this.#settings.timeout / 4);
    await Promise.race([Promise.allSettled(asking), sleep(limit, undefined, false)]);
  }

  #askAll(): Promise<void>[] {
    return [...this.#links.values()].map((link) => this.#ask(link));
  }

  #ask(link: SentinelLink): Promise<void> {
    return link.ask(this.#settings.masterName, 2 * this.#settings.timeout).finally(() => this.#decide());
  }

  async #poll(): Promise<void> {
    for (;;) {
      await sleep(POLL_MS, undefined, false);
      if (this.#isClosed) return;
      this.#discover();
      await Promise.allSettled(this.#askAll());
    }
  }

  /** Only the Sentinel that leads a failover announces its start, and that may be one which the settings do not list. */
  #discover(): void {
    const { addresses } = this.#settings;
    const listed = new Set(addresses.map(addressText));
    const live = [...this.#links].filter(([, link]) => link.answer && !link.isFailing);
    if (live.length === 0) return;
    const isListed = ([name]: [string, SentinelLink]): boolean => listed.has(name);
    const others = live.map(([, link]) => link.answer?.others ?? []);
    // A Sentinel does not count itself among the others, and is listed by another address than they know it by.
    const areAllListed = others.every(({ length }) => length < live.filter(isListed).length);
    const known = new Map(
      [...live.map(([, link]) => link.address), ...others.flat()].map((each) => [addressText(each), each]),
    );
    const discovered = areAllListed ? [] : [...known].flatMap(([name, address]) => (listed.has(name) ? [] : address));
    this.#follow([...addresses, ...discovered.slice(0, MAX_DISCOVERED)]);
  }

  #follow(addresses: readonly Address[]): void {
    const wanted = new Map(addresses.map((address) => [addressText(address), address]));
    for (const [name, link] of this.#links) {
      if (wanted.delete(name)) continue;
      link.close();
      this.#links.delete(name);
    }
    for (const [name, address] of wanted) {
      const link: SentinelLink = new SentinelLink(
        address,
        () => this.#settings.clientAt(address),
        () => void this.#ask(link).catch(never),
      );
      this.#links.set(name, link);
    }
  }

  #decide(): void {
    const links = [...this.#links.values()];
    const [latest] = links
      .flatMap(({ answer }) => answer ?? [])
      .sort((a, b) => b.epoch - a.epoch || b.changedAt - a.changedAt);
    if (latest === undefined) return;
    const before = this.#master;
    this.#master = latest.master;
    if (before && addressText(before) !== addressText(latest.master)) this.#settings.onSwitch();

    if (links.some(({ answer, isFailing }) => !isFailing && answer?.isPromoting && answer.epoch === latest.epoch)) {
      this.#endPromotion ??= this.#beginPromotion();
    } else {
      this.#endPromotion?.();
      this.#endPromotion = undefined;
    }
  }

  /** Returns the function that ends it. */
  #beginPromotion(): () => void {
    let resolve: () => void;
    this.promotion = new Promise((given) => (resolve = given));
    const end = (): void => {
      cancel();
      this.promotion = undefined;
      resolve();
    };
    const cancel = startTimer(LONGEST_PROMOTION_MS, end, false);
    return end;
  }
}
