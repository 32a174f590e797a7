// OpenTelemetry wired by hand, the way its documentation shows it.
const { metrics, SpanStatusCode, trace } = require('@opentelemetry/api');
const format = process.env.OTEL_EXPORTER_OTLP_PROTOCOL === 'http/protobuf' ? 'proto' : 'http';
const { OTLPMetricExporter } = require(`@opentelemetry/exporter-metrics-otlp-${format}`);
const { OTLPTraceExporter } = require(`@opentelemetry/exporter-trace-otlp-${format}`);
const { PeriodicExportingMetricReader } = require('@opentelemetry/sdk-metrics');
const { NodeSDK } = require('@opentelemetry/sdk-node');
const { BatchSpanProcessor, NoopSpanProcessor } = require('@opentelemetry/sdk-trace');

module.exports = function wire(instrumentations, { withOperationMetrics }) {
  const processor = process.env.BENCH_EXPORT
    ? new BatchSpanProcessor({ exporter: new OTLPTraceExporter() })
    : new NoopSpanProcessor();
  const reader = new PeriodicExportingMetricReader({ exporter: new OTLPMetricExporter() });
  new NodeSDK({
    spanProcessors: [processor],
    metricReaders: [reader],
    logRecordProcessors: [],
    instrumentations,
  }).start();

  const tracer = trace.getTracer('bench');
  const durations = withOperationMetrics
    ? metrics.getMeter('bench').createHistogram('operation.duration', { unit: 's' })
    : undefined;

  const observe = (name, fn) => (orderId) =>
    tracer.startActiveSpan(name, { attributes: { orderId } }, async (span) => {
      const start = performance.now();
      const attributes = { 'operation.name': name };
      try {
        return await fn(orderId);
      } catch (error) {
        attributes['error.type'] = error.name;
        span.recordException(error);
        span.setStatus({ code: SpanStatusCode.ERROR });
        throw error;
      } finally {
        durations?.record((performance.now() - start) / 1000, attributes);
        span.end();
      }
    });

  const createLogger = () =>
    require('pino')({
      mixin() {
        const ids = trace.getActiveSpan()?.spanContext();
        return ids ? { trace_id: ids.traceId, span_id: ids.spanId } : {};
      },
    });

  return { observe, createLogger, flush: () => Promise.all([processor.forceFlush(), reader.forceFlush()]) };
};
