import { syncBuiltinESMExports } from 'node:module';
import { trace } from '@opentelemetry/api';
import { requestIds } from '../context/entry.js';
import { observedLibraries } from '../entries/libraries.js';
import { propagating } from '../http/outgoing.js';
import { observeGrpcServers, observeHttpServers } from '../http/server.js';
import { writeGatheredLines } from '../log/descriptor.js';
import { bridged } from '../log/libraries/bridge.js';
import { sinks } from '../log/output.js';
import { resetMetrics } from '../metrics/registry.js';
import { performance } from '../shared/runtime/builtins.js';
import { otelGlobals } from '../shared/otel/globals.js';
import { warnOnce } from '../shared/warn.js';
import { setOwnTracer } from '../trace/tracer.js';
import { LastSend } from './export/last-send.js';
import { createLogExport } from './export/logs.js';
import { createMetricPush, metricsGoTo } from './export/metrics.js';
import { createTraceExport } from './export/traces.js';
import { captureFailures } from './failures/capture.js';
import { chosenNames, enableInstrumentations } from './instrumentations/enable.js';
import { shortName } from './instrumentations/known.js';
import { lambda } from './exit/lambda-flush.js';
import { takesClientMeter } from './metrics/client-meters.js';
import { MetricSource } from './metrics/source.js';
import { startNodeSdk } from './otel/node-sdk.js';
import { loadNodeSdk, unregisterProviders } from './otel/load.js';
import { watchProcessExit } from './exit/process-exit.js';
import { startProfiling } from './profiling/rotation.js';
import { listenForScrapes, scrape } from './prometheus/endpoint.js';
import { within } from './background/real-timers.js';
import { createResource } from './config/resource.js';
import { keepSentryScopes } from './other-tracers/sentry.js';
import type { Settings } from './config/settings.js';
import { createSampling } from './spans/sampling.js';
import { adaptTracers } from './spans/tracers.js';
import { warnOfUnsupported } from './config/standard-env.js';
import { asOwnWork } from './background/own-work.js';

export interface Running {
  flush(): Promise<void>;
  shutdown(): Promise<void>;
}

/** Waits for these steps, which make no spans, for at most `timeout` milliseconds. */
const untracedWithin = (timeout: number, steps: (() => unknown)[]): Promise<boolean> =>
  asOwnWork(() => within(timeout, steps));

/** Starts NodeSDK and connects spanlight to it. */
export function launch(settings: Settings): Running {
  const { config } = settings;
  // If OpenTelemetry cannot be loaded, that must show before anything is patched.
  loadNodeSdk();
  warnOfUnsupported(settings.env);
  const resource = createResource(settings);
  const traces = createTraceExport(settings, resource);
  const logs = createLogExport(settings, resource);
  const metrics = new MetricSource(settings, resource, metricsGoTo(settings, 'otlp'));
  const sampling = createSampling(config);
  const names = chosenNames(settings);
  const instrumentations = enableInstrumentations(settings, names);

  const hadMeterProvider = otelGlobals().metrics !== undefined;
  const { sampler } = sampling;
  const sdk = startNodeSdk(settings, {
    resource,
    sampler,
    instrumentations,
    spanProcessors: traces.processors,
    metricReaders: metrics.readers,
  });
  keepSentryScopes();
  const meterProvider = otelGlobals().metrics;
  if (meterProvider !== undefined && !hadMeterProvider) {
    metrics.connect(meterProvider);
    // NodeSDK has given each instrumentation its meter already.
    for (const each of instrumentations)
      if (takesClientMeter(each.instrumentationName)) each.setMeterProvider(meterProvider);
  } else if (config.views.length + config.metricReaders.length > 0)
    warnOnce('another meter provider is registered already, so the views and metricReaders of start() get no metrics.');
  setOwnTracer(adaptTracers(settings, sampling, { resource, started: traces.started, ended: traces.ended }));
  requestIds.areOn = config.requestId;
  propagating.to = config.propagateTo;
  observeHttpServers(names.includes('http') ? config : undefined);
  sinks.exporter = logs?.sink;
  scrape.collect = () => metrics.scrape();
  const isScraped = metricsGoTo(settings, 'prometheus');
  const server = isScraped ? listenForScrapes(config.prometheusHost, config.prometheusPort) : undefined;
  const pipelines = [
    traces.pipelines,
    logs?.pipelines ?? [],
    createMetricPush(settings, metrics, resource) ?? [],
  ].flat();
  const profiling = config.profiling ? startProfiling(config) : undefined;
  const failures = captureFailures(config, traces);

  /** The application's own parts, and exporters that are not spanlight's. These work only on the event loop. */
  const foreignFlushes = [
    ...pipelines.flatMap((each) => (each.takeUnsent ? [] : () => each.flush())),
    ...[...config.spanProcessors, ...config.logRecordProcessors, ...config.metricReaders].map(
      (each) => () => each.forceFlush(),
    ),
  ];
  const ownFlushes = pipelines.flatMap((each) => (each.takeUnsent ? () => each.flush() : []));
  const flushWithin = (limit: number): Promise<boolean> =>
    untracedWithin(Math.min(config.shutdownTimeout, limit), [
      () => failures.flush(),
      writeGatheredLines,
      ...ownFlushes,
      ...foreignFlushes,
    ]);
  const flush = async (): Promise<void> => void (await flushWithin(Infinity));

  const lastSend = new LastSend(pipelines, config.shutdownTimeout);
  lambda.flusher = { flush: flushWithin, flushBlocking: (limit) => (writeGatheredLines(), lastSend.blocking(limit)) };
  // The application's own instance of this instrumentation wraps the handler itself, and flushes through its provider.
  const flushingProvider = { getTracer: trace.getTracer.bind(trace), forceFlush: flush };
  for (const each of instrumentations)
    if (shortName(String(each.instrumentationName)) === 'aws-lambda') each.setTracerProvider(flushingProvider);
  const stopWatching = watchProcessExit(
    {
      prepare: () => metrics.stage(),
      ending: (cause) => failures.ending(cause),
      flushForeign:
        foreignFlushes.length > 0 ? () => untracedWithin(config.shutdownTimeout, foreignFlushes) : undefined,
      send: () => lastSend.onEventLoop(),
      sendNow() {
        profiling?.finishNow();
        lastSend.blocking();
        for (const pipeline of pipelines) pipeline.reportUnsent?.();
      },
      flush,
    },
    config.handleSignals,
  );

  async function shutdown(): Promise<void> {
    const deadline = performance.now() + config.shutdownTimeout;
    await untracedWithin(config.shutdownTimeout, [
      () => failures.stop(),
      () => profiling?.finish(),
      ...pipelines.map((each) => () => each.flush(true)),
    ]);
    await untracedWithin(Math.max(0, deadline - performance.now()), [
      () => sdk.shutdown(),
      () => logs?.shutdown(),
      ...instrumentations.map((each) => () => each.disable()),
    ]);
    stopWatching();
    for (const pipeline of pipelines) pipeline.close();
    server?.close().closeAllConnections();
    scrape.collect = sinks.exporter = lambda.flusher = undefined;
    bridged.clear();
    observedLibraries.clear();
    observeHttpServers(undefined);
    observeGrpcServers(undefined);
    setOwnTracer(undefined);
    unregisterProviders(!hadMeterProvider);
    syncBuiltinESMExports();
    resetMetrics();
  }

  return { flush, shutdown };
}
