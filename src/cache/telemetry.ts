import type { Attributes } from '@opentelemetry/api';
import { trace } from '@opentelemetry/api';
import { activeContext, applyIn } from '../context/active.js';
import { spanOf } from '../context/frame.js';
import { createLogger } from '../log/logger.js';
import { occasionally, REPEAT_INTERVAL_MS } from '../log/occasional.js';
import { catalog } from '../metrics/catalog.js';
import { outcomeSeries } from '../metrics/outcomes.js';
import { metric } from '../metrics/registry.js';
import type { HistogramSeries, NumberSeries } from '../metrics/series.js';
import { sha256 } from '../shared/data/bounded-key.js';
import { performance } from '../shared/runtime/builtins.js';
import { warnOnce } from '../shared/warn.js';
import { failureOf, recordFailure } from '../trace/record-failure.js';
import { endSpan, startSpan } from '../trace/tracer.js';

export type CacheResult = 'l1_hit' | 'l2_hit' | 'stale' | 'miss';
export type StoreOperation = 'get' | 'set' | 'delete' | 'lock' | 'publish';

const FAILURES = {
  backend: 'its backend failed; calls go to the loader',
  corrupt: 'an entry could not be read, and counts as a miss',
  refresh: 'loading failed; a stale value is being served',
  invalidation: 'an invalidation failed; old values may be served until they expire',
  callback: 'a function of its options threw',
};

export const log = createLogger('spanlight.cache');

export class CacheTelemetry {
  hits = 0;
  misses = 0;
  evictions = 0;
  readonly name: string;
  private readonly attributes: Attributes;
  private readonly isVerbose: boolean;
  private readonly results: Record<CacheResult, NumberSeries>;
  private readonly evicted: NumberSeries;
  private readonly entries: NumberSeries;
  private readonly bytes: NumberSeries;
  private readonly loads: (outcome: string) => HistogramSeries;
  private readonly latencies: Partial<Record<StoreOperation, HistogramSeries>> = {};
  private readonly reports: Record<string, ReturnType<typeof occasionally>> = {};

  constructor(name: string, isVerbose = false) {
    const attributes = (this.attributes = { 'cache.name': name });
    const result = (each: CacheResult): NumberSeries =>
      metric(catalog.cacheRequests).series({ ...attributes, 'cache.result': each });
    this.name = name;
    this.isVerbose = isVerbose;
    this.results = { l1_hit: result('l1_hit'), l2_hit: result('l2_hit'), stale: result('stale'), miss: result('miss') };
    this.evicted = metric(catalog.cacheEvictions).series(attributes);
    this.evicted.add(0);
    this.entries = metric(catalog.cacheEntries).series(attributes);
    this.bytes = metric(catalog.cacheSize).series(attributes);
    this.loads = outcomeSeries(metric(catalog.cacheLoadDuration), attributes);
  }

  count(result: CacheResult, id: string): void {
    if (result === 'miss') this.misses++;
    else this.hits++;
    this.results[result].add(1);
    if (this.isVerbose) this.decided(result, id);
  }

  /** A key is made of arguments, which may be secret, so a line has only its digest. */
  decided(decision: string, id?: string): void {
    if (!this.isVerbose) return;
    const entry = id === undefined ? undefined : sha256(id).slice(0, 8);
    log.info({ cache: this.name, decision, entry }, 'cache %s: %s', this.name, decision);
  }

  resized(entries: number, bytes: number): void {
    this.entries.add(entries);
    this.bytes.add(bytes);
  }

  madeRoom(id: string): void {
    this.evictions++;
    this.evicted.add(1);
    this.decided('evicted', id);
  }

  failed(reason: keyof typeof FAILURES, error?: unknown): void {
    this.countError(reason);
    const report = (this.reports[reason] ??= occasionally(log, 'warn', REPEAT_INTERVAL_MS));
    report({ cache: this.name, err: error }, `cache ${this.name}: ${FAILURES[reason]}`);
  }

  unstorable(why: string): void {
    this.countError('unstorable');
    warnOnce(`cache "${this.name}" cannot store a value: ${why}.`, `unstorable ${this.name}`);
  }

  backendTook(operation: StoreOperation, milliseconds: number): void {
    this.latencies[operation] ??= metric(catalog.cacheBackendDuration).series({ ...this.attributes, operation });
    this.latencies[operation].record(milliseconds / 1000);
  }

  loaded(outcome: 'success' | 'error', startedAt: number): void {
    this.loads(outcome).record((performance.now() - startedAt) / 1000, spanOf(activeContext())?.spanContext());
  }

  /** A span, but no operation: it does not count towards the operations' RED metrics. */
  span<Result>(step: 'get' | 'set' | 'delete' | 'wait' | 'load', work: () => Promise<Result>): Promise<Result> {
    const parent = activeContext();
    if (spanOf(parent)?.isRecording() === false) return work();
    const span = startSpan(`cache.${step} ${this.name}`, { attributes: this.attributes }, parent);
    // Only a loader makes spans of its own. It needs the context even unsampled, or each would start a trace.
    const done = step === 'load' ? applyIn(trace.setSpan(parent, span), work, undefined, []) : work();
    if (span.isRecording()) {
      done.then(
        () => endSpan(span),
        (error: unknown) => {
          recordFailure(span, failureOf(error));
          endSpan(span);
        },
      );
    }
    return done;
  }

  private countError(reason: string): void {
    metric(catalog.cacheErrors)
      .series({ ...this.attributes, reason })
      .add(1);
  }
}
