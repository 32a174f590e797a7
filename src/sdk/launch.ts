import { syncBuiltinESMExports } from 'node:module';
import { trace } from '@opentelemetry/api';
import type { SpanProcessor } from '@opentelemetry/sdk-trace';
import { applyUntraced } from '../context/untraced.js';
import { observeHttpServers } from '../http/server.js';
import { sinks } from '../log/output.js';
import { setOwnMeterProvider } from '../metrics/foreign-sdk.js';
import { resetMetrics } from '../metrics/registry.js';
import { errorMessage } from '../shared/error-details.js';
import { otelGlobals } from '../shared/otel-globals.js';
import { SCOPE } from '../shared/scope.js';
import { warnOnce } from '../shared/warn.js';
import { setOwnTracer } from '../trace/tracer.js';
import { createLogExport } from './export/logs.js';
import { MetricSource } from './export/metric-source.js';
import { createMetricPush } from './export/metrics.js';
import { createTraceExport } from './export/traces.js';
import { chosenNames, enableInstrumentations } from './instrumentations/enable.js';
import { packageFinder } from './instrumentations/installed.js';
import { loadNodeSdk, unregisterProviders } from './otel.js';
import { sendSync } from './otlp/exit-send.js';
import { watchProcessExit } from './process-exit.js';
import { startProfiling } from './profiling/rotation.js';
import { listenForScrapes, scrape } from './prometheus/endpoint.js';
import { createResource } from './resource.js';
import { createSampling } from './spans/sampling.js';
import type { Settings } from './settings.js';

export interface Running {
  flush(): Promise<void>;
  shutdown(): Promise<void>;
}

/** Waits for `work`, but for no longer than `timeout`. Its timer is also what keeps the process alive meanwhile. */
async function within(timeout: number, work: (() => unknown)[]): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const expiry = new Promise((resolve) => (timer = setTimeout(resolve, timeout)));
  await Promise.race([expiry, applyUntraced(() => Promise.allSettled(work.map(async (step) => await step())))]);
  clearTimeout(timer);
}

/** A processor of the application's must see each span start, and only the SDK's spans know of other limits. */
function needsFullSpans({ config }: Settings): boolean {
  return (
    config.spanProcessors.length > 0 ||
    Object.keys(process.env).some((name) => /^OTEL_(SPAN_)?ATTRIBUTE_.*_LIMIT$/.test(name))
  );
}

/** Starts NodeSDK and connects spanlight to it. */
export function launch(settings: Settings): Running {
  const { config } = settings;
  const NodeSDK = loadNodeSdk();
  const resource = createResource(settings);
  const traces = createTraceExport(settings, resource);
  const logs = createLogExport(settings, resource);
  const metrics = new MetricSource(resource, config.runtimeMetrics);
  const sampling = createSampling(config);
  const find = packageFinder();
  const names = chosenNames(settings, find);
  const instrumentations = enableInstrumentations(settings, names, find);

  const sdk = new NodeSDK({
    resource,
    autoDetectResources: false,
    sampler: sampling.sampler,
    idGenerator: sampling.idGenerator,
    spanProcessors: [traces.processor, ...(config.spanProcessors as SpanProcessor[])],
    metricReaders: [metrics.reader],
    logRecordProcessors: logs && [logs.processor],
    instrumentations,
    ...(otelGlobals().context && { contextManager: null as never }),
  });
  // Given no processors, NodeSDK would export logs by default; given an empty list, it would load the logs SDK for nothing.
  Object.assign(sdk, { configureLoggerProviderFromEnv: () => undefined });
  const hadMeterProvider = otelGlobals().metrics !== undefined;
  sdk.start();

  const host = { resource, ended: traces.ended };
  if (!hadMeterProvider) setOwnMeterProvider(otelGlobals().metrics);
  setOwnTracer(sampling.shortcut(trace.getTracer(SCOPE.name), needsFullSpans(settings) ? undefined : host));
  observeHttpServers(names.includes('http') ? config : undefined);
  sinks.exporter = logs?.sink;
  scrape.collect = () => metrics.collect();
  const isScraped = config.metricsExporter.includes('prometheus') && !config.metricsExporter.includes('none');
  const server = isScraped ? listenForScrapes(config.prometheusHost, config.prometheusPort) : undefined;
  const pipelines = [traces.queue, logs?.queue, createMetricPush(settings, metrics, resource)].filter(
    (each) => each !== undefined,
  );

  const profiling = config.profiling ? startProfiling(config) : undefined;

  const flush = (): Promise<void> =>
    within(config.shutdownTimeout, [
      ...pipelines.map((each) => () => each.flush()),
      ...config.spanProcessors.map((each) => () => each.forceFlush()),
    ]);

  function sendNow(): void {
    profiling?.finishNow();
    const start = performance.now();
    try {
      // Encoding may use half of the time, so that a huge backlog cannot keep everything from being sent.
      const parcels = pipelines
        .toReversed()
        .flatMap((pipeline) => pipeline.takeUnsent(start + config.shutdownTimeout / 2));
      sendSync(parcels, start + config.shutdownTimeout - performance.now());
    } catch (error) {
      warnOnce(`could not send the last telemetry: ${errorMessage(error)}`);
    }
  }

  const stopWatching = watchProcessExit(
    { prepare: (timeout) => metrics.stage(timeout), sendNow, flush },
    config.handleSignals,
  );

  async function shutdown(): Promise<void> {
    const deadline = performance.now() + config.shutdownTimeout;
    await within(config.shutdownTimeout, [
      () => profiling?.finish(),
      ...pipelines.map((each) => () => each.flush(true)),
    ]);
    await within(Math.max(0, deadline - performance.now()), [
      () => sdk.shutdown(),
      ...instrumentations.map((each) => () => each.disable()),
    ]);
    stopWatching();
    for (const pipeline of pipelines) pipeline.close();
    server?.close().closeAllConnections();
    scrape.collect = sinks.exporter = undefined;
    observeHttpServers(undefined);
    setOwnTracer(undefined);
    unregisterProviders(!hadMeterProvider);
    syncBuiltinESMExports();
    resetMetrics();
  }

  return { flush, shutdown };
}
