import { isMainThread } from 'node:worker_threads';
import type { Resource } from '@opentelemetry/resources';
import type { MetricReader, ResourceMetrics, ScopeMetrics } from '@opentelemetry/sdk-metrics';
import { catalog } from '../../metrics/catalog.js';
import { metric } from '../../metrics/registry.js';
import otel from '../otel-packages.cjs';
import { registrySnapshot } from './metric-data.js';

/** How long an application's asynchronous gauge may hold up a collection. */
const OBSERVE_TIMEOUT_MS = 1000;

function recordProcessMetrics(): void {
  const { user, system } = process.cpuUsage();
  metric(catalog.processCpuTime)
    .series({ 'cpu.mode': 'user' })
    .set(user / 1e6);
  metric(catalog.processCpuTime)
    .series({ 'cpu.mode': 'system' })
    .set(system / 1e6);
  metric(catalog.processMemory).series().set(process.memoryUsage.rss());
}

/**
 * All metrics: the registry's, and those that instrumentations and the application record through the OpenTelemetry API.
 * Push and scrape share its one reader, because the SDK piles up data for a second reader that nobody calls.
 */
export class MetricSource {
  readonly reader: MetricReader;
  private readonly resource: Resource;
  private readonly withProcess: boolean;
  /** Collected, and so far neither exported nor scraped. */
  private staged: ScopeMetrics[] = [];

  constructor(resource: Resource, withProcess: boolean) {
    this.resource = resource;
    this.withProcess = withProcess;
    this.reader = new (class extends otel.sdkMetrics().MetricReader {
      protected onForceFlush = (): Promise<void> => Promise.resolve();
      protected onShutdown = (): Promise<void> => Promise.resolve();
    })();
  }

  async collect(): Promise<ResourceMetrics> {
    await this.stage(OBSERVE_TIMEOUT_MS);
    return this.collectSync();
  }

  /** Reads the SDK's instruments for the next `collectSync()`. Without a timeout this uses no timer, only microtasks. */
  async stage(timeoutMillis?: number): Promise<void> {
    try {
      this.staged = (await this.reader.collect({ timeoutMillis })).resourceMetrics.scopeMetrics;
    } catch {
      // The reader has been shut down. The registry can still be read.
    }
  }

  collectSync(): ResourceMetrics {
    metric(catalog.processUptime).series().set(process.uptime());
    // These are of the whole process, so each thread would count them again.
    if (this.withProcess && isMainThread) recordProcessMetrics();
    const scopeMetrics = [registrySnapshot(), ...this.staged.splice(0)].filter(({ metrics }) => metrics.length > 0);
    return { resource: this.resource, scopeMetrics };
  }
}
