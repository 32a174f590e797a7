// It reports to the benchmark's stand-in for an agent, and to nothing else.
Object.assign(process.env, {
  DD_TRACE_AGENT_URL: new URL(process.env.BENCH_EXPORT).origin,
  DD_INSTRUMENTATION_TELEMETRY_ENABLED: 'false',
  DD_REMOTE_CONFIGURATION_ENABLED: 'false',
  DD_CRASHTRACKING_ENABLED: 'false',
  DD_TRACE_STARTUP_LOGS: 'false',
});
delete process.env.OTEL_EXPORTER_OTLP_ENDPOINT;
const tracer = require('dd-trace').init({ logInjection: true });

exports.observe = (name, fn) => (orderId) => tracer.trace(name, { tags: { orderId } }, () => fn(orderId));
exports.createLogger = () => require('pino')();
exports.flush = () => new Promise((resolve) => tracer._tracer._exporter.flush(resolve));
