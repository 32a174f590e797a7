import { backgroundContext } from '../backends/choice.js';
import type { Duration } from '../config/duration.js';
import { callback, duration, either, integer, number, text, type Kind } from '../config/kinds.js';
import { checked, option, required, resolveConfig, type Schema } from '../config/resolve.js';
import { applyIn } from '../context/active.js';
import { sleep } from '../shared/async/abort.js';
import { performance } from '../shared/runtime/builtins.js';
import { ConfigError } from '../shared/errors.js';
import { span } from '../trace/span.js';
import { log } from './telemetry.js';

type Keys<Key> = Iterable<Key> | AsyncIterable<Key>;

export interface WarmingStrategy<Key> {
  /** The warmer loads each of these keys. A function is asked for the keys on each run. */
  keys: readonly Key[] | (() => Keys<Key> | PromiseLike<Keys<Key>>);
  /** This function fills the cache for one key. Give a cached function, or one that calls `getOrSet` or `set`. */
  load: (key: Key) => unknown;
  /**
   * A strategy with a higher priority runs sooner.
   * @default 0
   */
  priority?: number | undefined;
  /**
   * The warmer loads this many keys at a time.
   * @default 10
   */
  batchSize?: number | undefined;
}

export interface WarmingResult {
  name: string;
  loaded: number;
  failed: number;
  durationMs: number;
  /** The first error of `keys` or `load`. */
  error?: unknown;
}

interface Strategy {
  keys: readonly unknown[] | (() => unknown);
  load: (key: unknown) => unknown;
  priority: number;
  batchSize: number;
}

const array: Kind<readonly unknown[]> = {
  expected: 'an array',
  fromValue: (value) => (Array.isArray(value) ? value : undefined),
};

const schema: Schema<Strategy> = {
  keys: required(either(array, callback<() => unknown>())),
  load: required(callback<Strategy['load']>()),
  priority: option(
    number('a number', () => true),
    0,
  ),
  batchSize: option(integer(1, 10_000), 10),
};

/**
 * Fills caches before their callers come.
 * @example await new CacheWarmer().add('top users', { keys: topUserIds, load: getUser }).run();
 */
export class CacheWarmer {
  readonly #strategies = new Map<string, Strategy>();
  #running: Promise<WarmingResult[]> | undefined;
  #schedule: AbortController | undefined;
  #isStopping = false;

  add<Key>(name: string, strategy: WarmingStrategy<Key>): this {
    const label = `Warming strategy "${checked('The name of a warming strategy', text, name)}"`;
    if (this.#strategies.has(name)) throw new ConfigError(`${label} has been added already.`);
    this.#strategies.set(name, resolveConfig({ label, schema }, strategy));
    return this;
  }

  /** Runs each strategy in turn, or joins the run that is under way. Failures are logged and reported, never thrown. */
  run(): Promise<WarmingResult[]> {
    return (this.#running ??= this.#runAll().finally(() => (this.#running = undefined)));
  }

  /** Runs now, and again `interval` after each run. It does not keep the process alive. For cron, give `run` to `every`. */
  start(interval: Duration): void {
    const pause = checked('The interval of a CacheWarmer', duration(), interval);
    this.#schedule?.abort();
    const { signal } = (this.#schedule = new AbortController());
    const repeat = async (): Promise<void> => {
      while (!signal.aborted) {
        await this.run();
        await sleep(pause, signal, false).catch(() => undefined);
      }
    };
    void applyIn(backgroundContext(), repeat, undefined, []);
  }

  /** Ends the schedule, and a run after its current batch. */
  async stop(): Promise<void> {
    this.#schedule?.abort();
    this.#isStopping = true;
    await this.#running;
    this.#isStopping = false;
  }

  async #runAll(): Promise<WarmingResult[]> {
    const results: WarmingResult[] = [];
    for (const [name, strategy] of [...this.#strategies].sort(([, a], [, b]) => b.priority - a.priority))
      if (!this.#isStopping) results.push(await span(`cache.warm ${name}`, () => this.#warm(name, strategy)));
    return results;
  }

  async #warm(name: string, { keys, load, batchSize }: Strategy): Promise<WarmingResult> {
    const startedAt = performance.now();
    const result: WarmingResult = { name, loaded: 0, failed: 0, durationMs: 0 };
    const fail = (error: unknown): void => void (result.failed++ === 0 && (result.error = error));
    const warmOne = async (key: unknown): Promise<void> => {
      await load(key);
      result.loaded++;
    };
    const batch: Promise<void>[] = [];
    try {
      for await (const key of (typeof keys === 'function' ? await keys() : keys) as Keys<unknown>) {
        if (this.#isStopping) break;
        if (batch.push(warmOne(key).catch(fail)) === batchSize) await Promise.all(batch.splice(0));
      }
    } catch (error) {
      fail(error);
    }
    await Promise.all(batch);
    const { loaded, failed, error } = result;
    if (failed > 0) log.warn({ strategy: name, loaded, failed, err: error }, 'warming %s failed', name);
    return { ...result, durationMs: performance.now() - startedAt };
  }
}
