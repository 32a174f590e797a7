import { syncBuiltinESMExports } from 'node:module';
import { trace, type ProxyTracerProvider, type Tracer } from '@opentelemetry/api';
import type { SpanProcessor } from '@opentelemetry/sdk-trace';
import { applyUntraced } from '../context/untraced.js';
import { adaptNextTracer, NEXT_TRACER } from '../http/frameworks/next.js';
import { observeHttpServers } from '../http/server.js';
import { bridged } from '../log/libraries/bridge.js';
import { sinks } from '../log/output.js';
import { setOwnMeterProvider } from '../metrics/foreign-sdk.js';
import { resetMetrics } from '../metrics/registry.js';
import { performance } from '../shared/builtins.js';
import { otelGlobals } from '../shared/otel-globals.js';
import { patchMethod } from '../shared/patch.js';
import { SCOPE } from '../shared/scope.js';
import { setOwnTracer } from '../trace/tracer.js';
import { LastSend } from './export/last-send.js';
import { createLogExport } from './export/logs.js';
import { MetricSource } from './export/metric-source.js';
import { createMetricPush } from './export/metrics.js';
import { createTraceExport } from './export/traces.js';
import { chosenNames, enableInstrumentations } from './instrumentations/enable.js';
import { shortName } from './instrumentations/known.js';
import { lambda } from './lambda-flush.js';
import { loadNodeSdk, unregisterProviders } from './otel.js';
import { watchProcessExit } from './process-exit.js';
import { startProfiling } from './profiling/rotation.js';
import { listenForScrapes, scrape } from './prometheus/endpoint.js';
import { within } from './real-timers.js';
import { createResource } from './resource.js';
import { keepSentryScopes } from './sentry.js';
import { createSampling } from './spans/sampling.js';
import type { Settings } from './settings.js';

export interface Running {
  flush(): Promise<void>;
  shutdown(): Promise<void>;
}

/** Waits for these steps, which make no spans, for at most `timeout` milliseconds. */
const untracedWithin = (timeout: number, steps: (() => unknown)[]): Promise<boolean> =>
  applyUntraced(() => within(timeout, steps));

/** Gives Next.js a tracer that works with spanlight's request span. */
function adaptTracers(): void {
  patchMethod(
    (otelGlobals().trace as Partial<ProxyTracerProvider> | undefined)?.getDelegate?.(),
    'getTracer',
    (getTracer) =>
      function (this: unknown, ...args: unknown[]): Tracer {
        const tracer = Reflect.apply(getTracer, this, args) as Tracer;
        return args[0] === NEXT_TRACER ? adaptNextTracer(tracer) : tracer;
      },
  );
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
  const names = chosenNames(settings);
  const instrumentations = enableInstrumentations(settings, names);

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
  adaptTracers();
  keepSentryScopes();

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

  const flushWithin = (limit: number): Promise<boolean> =>
    untracedWithin(Math.min(config.shutdownTimeout, limit), [
      ...pipelines.map((each) => () => each.flush()),
      ...config.spanProcessors.map((each) => () => each.forceFlush()),
    ]);
  const flush = async (): Promise<void> => void (await flushWithin(Infinity));

  const lastSend = new LastSend(pipelines, config.shutdownTimeout);
  lambda.flusher = { flush: flushWithin, flushBlocking: (limit) => lastSend.blocking(limit) };
  // The application's own instance of this instrumentation wraps the handler itself, and flushes through its provider.
  const flushingProvider = { getTracer: trace.getTracer.bind(trace), forceFlush: flush };
  for (const each of instrumentations)
    if (shortName(String(each.instrumentationName)) === 'aws-lambda') each.setTracerProvider(flushingProvider);
  const stopWatching = watchProcessExit(
    {
      prepare: () => metrics.stage(),
      send: () => lastSend.onEventLoop(),
      sendNow() {
        profiling?.finishNow();
        lastSend.blocking();
      },
      flush,
    },
    config.handleSignals,
  );

  async function shutdown(): Promise<void> {
    const deadline = performance.now() + config.shutdownTimeout;
    await untracedWithin(config.shutdownTimeout, [
      () => profiling?.finish(),
      ...pipelines.map((each) => () => each.flush(true)),
    ]);
    await untracedWithin(Math.max(0, deadline - performance.now()), [
      () => sdk.shutdown(),
      ...instrumentations.map((each) => () => each.disable()),
    ]);
    stopWatching();
    for (const pipeline of pipelines) pipeline.close();
    server?.close().closeAllConnections();
    scrape.collect = sinks.exporter = lambda.flusher = undefined;
    bridged.clear();
    observeHttpServers(undefined);
    setOwnTracer(undefined);
    unregisterProviders(!hadMeterProvider);
    syncBuiltinESMExports();
    resetMetrics();
  }

  return { flush, shutdown };
}
