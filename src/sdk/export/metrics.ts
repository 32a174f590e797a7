// the registry and the SDK's instruments → views → totals or deltas → encode and send, or the stock exporter
import type { MetricData, ResourceMetrics, ScopeMetrics } from '@opentelemetry/sdk-metrics';
import type { Resource } from '@opentelemetry/resources';
import { withoutConsoleCapture } from '../../shared/runtime/own-output.js';
import { metricMessage } from '../encoding/messages.js';
import { isDelta } from '../metrics/data.js';
import { OBSERVE_TIMEOUT_MS, type MetricSource } from '../metrics/source.js';
import { OtlpExporter, type Item } from '../otlp/exporter.js';
import type { LastRequest } from '../otlp/send-once.js';
import { toExposition } from '../prometheus/exposition.js';
import { repeat } from '../background/real-timers.js';
import type { Settings } from '../config/settings.js';
import { exportThrough, portable } from './foreign-exporter.js';
import type { Pipeline } from './pipeline.js';
import { stockMetricExporter } from './stock-exporters.js';
import { asOwnWork } from '../background/own-work.js';

/** Whether metrics go to this place. */
export const metricsGoTo = (
  { config: { metricsExporter } }: Settings,
  name: 'otlp' | 'prometheus' | 'console',
): boolean => metricsExporter.includes(name) && !metricsExporter.includes('none');

/** The metrics that the application has recorded. Those of the runtime change all the time. */
const ofApplication = ({ scopeMetrics }: ResourceMetrics): MetricData[] =>
  scopeMetrics
    .flatMap(({ metrics }) => metrics)
    .filter(({ descriptor }) => !/^(process|nodejs|v8js|system)\.|^spanlight\.telemetry\./.test(descriptor.name));

interface MetricSink {
  send(metrics: ResourceMetrics): Promise<void>;
  /** Gives up on the push that is under way, and returns a function that makes the last requests. */
  takeOver?(): (metrics: ResourceMetrics) => LastRequest[];
  retryNow?(isLastChance: boolean): void;
  close(): void;
}

function otlpSink(settings: Settings, source: MetricSource, resource: Resource): MetricSink {
  const exporter = new OtlpExporter(settings, 'metrics', resource);

  /** A metric is divided between its data points. Only a single point is ever cut. */
  function itemsOf(scope: ScopeMetrics['scope'], metric: MetricData): Item[] {
    const { dataPoints } = metric;
    const middle = dataPoints.length >> 1;
    const halves = (): Item[] =>
      [dataPoints.slice(0, middle), dataPoints.slice(middle)].flatMap((half) =>
        itemsOf(scope, { ...metric, dataPoints: half } as MetricData),
      );
    const message = metricMessage(metric);
    const item = middle > 0 ? { ...exporter.encode(scope, message), halves } : exporter.encodeToFit(scope, message);
    return item ? [{ ...item, onLost: () => source.putBack(scope, metric) }] : [];
  }

  /** One batch, or none if there is nothing to send. */
  function batchOf({ scopeMetrics }: ResourceMetrics): Item[][] {
    const items = scopeMetrics.flatMap(({ scope, metrics }) => metrics.flatMap((each) => itemsOf(scope, each)));
    return items.length > 0 ? [items] : [];
  }

  return {
    send: async (metrics) => void (await Promise.all(batchOf(metrics).map((items) => exporter.export(items)))),
    takeOver() {
      for (const { items, isInDoubt } of exporter.takeOver()) if (!isInDoubt) for (const item of items) item.onLost?.();
      return (metrics) => exporter.lastRequests(batchOf(metrics));
    },
    retryNow: (isLastChance) => exporter.retryNow(isLastChance),
    close: () => exporter.close(),
  };
}

function stockSink(settings: Settings): MetricSink {
  const exporter = stockMetricExporter(settings);
  const portableMetric = (metric: MetricData): MetricData => {
    // The stock serializer would write a value that is not finite as `null`.
    const points = metric.dataPoints.filter(({ value }) => typeof value !== 'number' || Number.isFinite(value));
    return {
      ...metric,
      dataPoints: points.map((each) => ({ ...each, attributes: portable(each.attributes) })),
    } as MetricData;
  };
  return {
    async send({ resource, scopeMetrics }) {
      const payload = {
        resource,
        scopeMetrics: scopeMetrics.map(({ scope, metrics }) => ({ scope, metrics: metrics.map(portableMetric) })),
      };
      await exportThrough(exporter, 'metrics', payload, { items: 1, timeout: settings.config.exportTimeout });
    },
    close: () => void exporter.shutdown().catch(() => undefined),
  };
}

/** Pushes metrics on an interval, over OTLP or to the console. Undefined if there is nothing to do on that interval. */
export function createMetricPush(settings: Settings, source: MetricSource, resource: Resource): Pipeline | undefined {
  const { config } = settings;
  const [sends, prints] = [metricsGoTo(settings, 'otlp'), metricsGoTo(settings, 'console')];
  const hasIdleReader = source.readers.length > 1 || (!sends && !prints && config.metricReaders.length > 0);
  if (!sends && !prints && !hasIdleReader) return undefined;
  const isStock = config.exporter === 'otlp-stock';
  const sink = sends ? (isStock ? stockSink(settings) : otlpSink(settings, source, resource)) : undefined;

  function print(metrics: ResourceMetrics): void {
    if (prints) withoutConsoleCapture(() => console.log('%s', toExposition(metrics, 'prometheus')));
  }

  async function push(): Promise<void> {
    if (sends || prints) await source.stage(OBSERVE_TIMEOUT_MS);
    if (hasIdleReader) await source.drainScrapeReader();
    const metrics = source.take();
    print(metrics);
    await sink?.send(metrics);
  }

  // One push at a time: Prometheus refuses a sample that arrives after a newer one.
  let running: Promise<void> | undefined;
  const pushUnlessRunning = (): Promise<void> =>
    (running ??= push()
      .catch(() => undefined)
      .finally(() => (running = undefined)));
  const stopPushing = asOwnWork(() => repeat(config.metricsInterval, () => void pushUnlessRunning()));

  let lastTotals: string | undefined;
  function takeUnsent(): LastRequest[] {
    const requestsFor = sink?.takeOver?.();
    const metrics = source.take();
    // After the send of a drained event loop, the `exit` event seldom has anything to add.
    const recorded = ofApplication(metrics);
    const totals = JSON.stringify(
      recorded.filter((each) => !isDelta(each)).map(({ dataPoints }) => dataPoints.map(({ value }) => value)),
    );
    if (totals === lastTotals && !recorded.some(isDelta)) return [];
    lastTotals = totals;
    print(metrics);
    return requestsFor?.(metrics) ?? [];
  }

  return {
    async flush(isLastChance = false) {
      sink?.retryNow?.(isLastChance);
      await running;
      await pushUnlessRunning();
    },
    takeUnsent: sends && isStock ? undefined : takeUnsent,
    close() {
      stopPushing();
      sink?.close();
    },
  };
}
