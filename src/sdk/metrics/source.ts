import { isMainThread } from 'node:worker_threads';
import type { MeterProvider } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import type { MetricData, MetricReader, ResourceMetrics, ScopeMetrics } from '@opentelemetry/sdk-metrics';
import { oneOf } from '../../config/kinds.js';
import { catalog } from '../../metrics/catalog.js';
import type { MetricDefinition } from '../../metrics/definition.js';
import { setOwnMeterProvider } from '../../metrics/foreign-sdk.js';
import { allMetrics, findMetric, metric } from '../../metrics/registry.js';
import { SCOPE } from '../../shared/otel/scope.js';
import otel from '../otel/otel-packages.cjs';
import type { Settings } from '../config/settings.js';
import { standard } from '../config/standard-env.js';
import { ClientMeters } from './client-meters.js';
import { CUMULATIVE, DELTA, filterMetrics, isDelta } from './data.js';
import { PendingDeltas } from './pending-deltas.js';
import { RegistryReader } from './registry-reader.js';
import { selects } from './views.js';

/** How long an application's asynchronous gauge may hold up a collection. */
export const OBSERVE_TIMEOUT_MS = 1000;

const temporality = oneOf('cumulative', 'delta', 'lowmemory');
const aggregation = oneOf('explicit_bucket_histogram', 'base2_exponential_bucket_histogram');
const exemplarFilter = oneOf('trace_based', 'always_off');

function recordProcessMetrics(withUsage: boolean): void {
  metric(catalog.processUptime).series().set(process.uptime());
  if (!withUsage) return;
  const heap = process.getBuiltinModule('node:v8').getHeapStatistics();
  metric(catalog.heapLimit).series().set(heap.heap_size_limit);
  // These are of the whole process, so each thread would count them again.
  if (!isMainThread) return;
  for (const [mode, microseconds] of Object.entries(process.cpuUsage())) {
    const series = metric(catalog.processCpuTime).series({ 'cpu.mode': mode });
    series.add(microseconds / 1e6 - series.value);
  }
  const memory = metric(catalog.processMemory).series();
  memory.add(process.memoryUsage.rss() - memory.value);
}

function createReader(asDeltas: boolean, isExponential: boolean): MetricReader {
  const { AggregationType, InstrumentType, MetricReader } = otel.sdkMetrics();
  // An observed gauge has no temporality, but as a delta it is reported only while it is observed.
  const changes = [
    InstrumentType.COUNTER,
    InstrumentType.OBSERVABLE_COUNTER,
    InstrumentType.HISTOGRAM,
    InstrumentType.OBSERVABLE_GAUGE,
  ];
  return new (class extends MetricReader {
    protected onForceFlush = (): Promise<void> => Promise.resolve();
    protected onShutdown = (): Promise<void> => Promise.resolve();
  })({
    aggregationTemporalitySelector: (type) => (asDeltas && changes.includes(type) ? DELTA : CUMULATIVE),
    aggregationSelector: (type) => ({
      type:
        isExponential && type === InstrumentType.HISTOGRAM
          ? AggregationType.EXPONENTIAL_HISTOGRAM
          : AggregationType.DEFAULT,
    }),
  });
}

/**
 * All metrics: the registry's, and those that are recorded through the OpenTelemetry API. A metric of the registry that
 * a view changes is recorded into the SDK as well, and is then read from there.
 */
export class MetricSource {
  /** The one for scrapes, and one for pushes if those have another temporality or aggregation. */
  readonly readers: [MetricReader] | [MetricReader, MetricReader];
  private readonly settings: Settings;
  private readonly resource: Resource;
  private readonly asDeltas: boolean;
  private readonly isExponential: boolean;
  private readonly registry: RegistryReader;
  private readonly clientMeters = new ClientMeters();
  private readonly deltas = new PendingDeltas();
  /** What `stage()` has read and is no delta. */
  private staged: ScopeMetrics[] = [];

  constructor(settings: Settings, resource: Resource, isPushed: boolean) {
    const { env } = settings;
    this.settings = settings;
    this.resource = resource;
    this.asDeltas =
      isPushed &&
      (standard(env, temporality, 'OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE') ?? 'cumulative') !==
        'cumulative';
    this.isExponential =
      isPushed &&
      Boolean(
        standard(env, aggregation, 'OTEL_EXPORTER_OTLP_METRICS_DEFAULT_HISTOGRAM_AGGREGATION')?.startsWith('base2'),
      );
    const withExemplars = standard(env, exemplarFilter, 'OTEL_METRICS_EXEMPLAR_FILTER') !== 'always_off';
    this.registry = new RegistryReader((definition) => !this.isReadFromSdk(definition), withExemplars);
    const forScrapes = createReader(false, false);
    this.readers =
      this.asDeltas || this.isExponential
        ? [forScrapes, createReader(this.asDeltas, this.isExponential)]
        : [forScrapes];
  }

  /** Has the registry's metrics recorded into the SDK's provider, as far as views and readers need them there. */
  connect(provider: MeterProvider): void {
    const { views, metricReaders, runtimeMetrics } = this.settings.config;
    const forwardsAll = metricReaders.length > 0;
    if (!forwardsAll && views.length === 0 && !this.isExponential) {
      // With deltas the SDK forgets a series that has gone quiet, and so has room for new hosts where ours would not.
      if (!this.asDeltas) this.clientMeters.install(provider);
      return setOwnMeterProvider(provider, undefined);
    }
    setOwnMeterProvider(provider, (definition) => forwardsAll || this.isReadFromSdk(definition));
    for (const series of allMetrics().flatMap((each) => each.used())) if ('replay' in series) series.replay();
    // The SDK runs callbacks just before it reads a meter. This gauge itself never has a value.
    provider
      .getMeter(SCOPE.name)
      .createObservableGauge('spanlight.collection')
      .addCallback(() => recordProcessMetrics(runtimeMetrics));
  }

  /** Everything, as totals. */
  async scrape(): Promise<ResourceMetrics> {
    const fromSdk = await this.read(this.readers[0], OBSERVE_TIMEOUT_MS);
    return { resource: this.resource, scopeMetrics: [...this.readRegistry(false), ...fromSdk] };
  }

  /** Reads the SDK's instruments for the next `take()`. Without a timeout this uses no timer, only microtasks. */
  async stage(timeoutMillis?: number): Promise<void> {
    this.staged = this.setDeltasAside(await this.read(this.readers[1] ?? this.readers[0], timeoutMillis));
  }

  /** What there is to push: the registry's metrics as they are now, and those of the last `stage()`. */
  take(): ResourceMetrics {
    const current = [...this.setDeltasAside(this.readRegistry(this.asDeltas)), ...this.staged.splice(0)];
    return { resource: this.resource, scopeMetrics: [...current, ...this.deltas.take()] };
  }

  /** Takes back a metric that was not delivered. If it is a delta, the next push covers its changes too. */
  putBack(scope: ScopeMetrics['scope'], data: MetricData): void {
    if (isDelta(data)) this.deltas.add(scope, data);
  }

  /** While the SDK has several readers, it keeps each collection for all of them, so none may go unread for long. */
  async drainScrapeReader(): Promise<void> {
    await this.read(this.readers[0], OBSERVE_TIMEOUT_MS);
  }

  private isReadFromSdk(definition: MetricDefinition): boolean {
    return (
      (this.isExponential && definition.kind === 'histogram') ||
      this.settings.config.views.some((view) => selects(view, definition))
    );
  }

  private readRegistry(asDeltas: boolean): ScopeMetrics[] {
    recordProcessMetrics(this.settings.config.runtimeMetrics);
    return filterMetrics(this.registry.read(asDeltas, this.clientMeters.all()), () => true);
  }

  private async read(reader: MetricReader, timeoutMillis: number | undefined): Promise<ScopeMetrics[]> {
    try {
      const { scopeMetrics } = (await reader.collect({ timeoutMillis })).resourceMetrics;
      // What the SDK holds only for the application's readers is taken from the registry, where it has exemplars.
      return filterMetrics(scopeMetrics, ({ descriptor }, scope) => {
        if (this.clientMeters.has(scope.name, descriptor.name)) return false;
        const known = scope.name === SCOPE.name ? findMetric(descriptor.name) : undefined;
        return known === undefined || this.isReadFromSdk(known.definition);
      });
    } catch {
      // The reader has been shut down. The registry can still be read.
      return [];
    }
  }

  private setDeltasAside(all: ScopeMetrics[]): ScopeMetrics[] {
    for (const { scope, metrics } of all) for (const each of metrics) this.putBack(scope, each);
    return filterMetrics(all, (each) => !isDelta(each));
  }
}
