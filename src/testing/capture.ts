import { context, trace, type Attributes } from '@opentelemetry/api';
import { resolveConfig } from '../config/resolve.js';
import { observeHttpServers } from '../http/server.js';
import { httpSchema, observing } from '../http/settings.js';
import { sinks } from '../log/output.js';
import { resetMetrics } from '../metrics/registry.js';
import { SpanlightError } from '../shared/errors.js';
import { otelGlobals } from '../shared/otel/globals.js';
import { SCOPE } from '../shared/otel/scope.js';
import { setOwnTracer } from '../trace/tracer.js';
import { currentMetrics, toCapturedSpan, type CapturedMetric, type CapturedSpan } from './captured.js';
import tracing from './lazy-tracing.cjs';

/** Of spans, and of lines. Beyond it the oldest half is forgotten. */
const MAX_KEPT = 100_000;

export interface CapturedTelemetry extends Disposable {
  /** In the order in which they ended, so a child comes before its parent. */
  readonly spans: CapturedSpan[];
  /** The lines of spanlight's loggers, parsed. They are not written anywhere else. */
  readonly lines: Record<string, unknown>[];
  /** Every series recorded through spanlight since the capture began. */
  metrics(): CapturedMetric[];
  /** The total of the series of one metric that have these attributes. Zero when there are none. */
  metric(name: string, attributes?: Attributes): { value: number; count: number };
  /** Forgets what has been captured so far. */
  reset(): void;
  stop(): void;
}

function keep<Item>(items: Item[], item: Item): void {
  if (items.push(item) > MAX_KEPT) items.splice(0, MAX_KEPT / 2);
}

/** Takes spanlight's spans, and those of the OpenTelemetry API unless an SDK has them. Returns the undo. */
function captureSpans(spans: CapturedSpan[]): () => void {
  const { TracerProvider } = tracing.sdkTrace();
  const { AsyncLocalStorageContextManager } = tracing.contextAsyncHooks();
  const done = (): Promise<void> => Promise.resolve();
  const provider = new TracerProvider({
    spanProcessors: [
      {
        onStart: () => undefined,
        onEnd: (span) => keep(spans, toCapturedSpan(span)),
        forceFlush: done,
        shutdown: done,
      },
    ],
  });
  if (otelGlobals().context === undefined)
    context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  const isGlobal = otelGlobals().trace === undefined && trace.setGlobalTracerProvider(provider);
  const previous = setOwnTracer(provider.getTracer(SCOPE.name));
  return () => {
    setOwnTracer(previous);
    if (isGlobal) trace.disable();
  };
}

/**
 * Collects spans, log lines and metrics in memory until `stop()`, with every span sampled. No SDK has to be started.
 * @example
 * const telemetry = captureTelemetry();
 * await orders.place('o-1');
 * assert.equal(telemetry.spans[0].name, 'Orders.place');
 * telemetry.stop();
 */
export function captureTelemetry(): CapturedTelemetry {
  if (sinks.capture !== undefined) {
    throw new SpanlightError(
      'SPANLIGHT_CAPTURE_ACTIVE',
      'captureTelemetry() is running already. Call stop() on that one first.',
    );
  }
  const spans: CapturedSpan[] = [];
  const lines: Record<string, unknown>[] = [];
  const releaseSpans = captureSpans(spans);
  const previousHttp = observeHttpServers(observing.config ?? resolveConfig({ label: 'HTTP', schema: httpSchema }));
  sinks.capture = (json) => keep(lines, JSON.parse(json) as Record<string, unknown>);
  resetMetrics();

  let final: CapturedMetric[] | undefined;
  const metrics = (): CapturedMetric[] => final ?? currentMetrics();

  function stop(): void {
    if (final !== undefined) return;
    final = currentMetrics();
    sinks.capture = undefined;
    observeHttpServers(previousHttp);
    releaseSpans();
  }

  return {
    spans,
    lines,
    metrics,
    metric: (name, attributes = {}) =>
      metrics()
        .filter(
          (each) =>
            each.name === name && Object.entries(attributes).every(([key, value]) => each.attributes[key] === value),
        )
        .reduce((total, each) => ({ value: total.value + each.value, count: total.count + (each.count ?? 0) }), {
          value: 0,
          count: 0,
        }),
    reset() {
      spans.length = lines.length = 0;
      if (final === undefined) resetMetrics();
      else final = [];
    },
    stop,
    [Symbol.dispose]: stop,
  };
}
