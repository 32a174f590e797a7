export type { TelemetryConfig, TelemetryOptions } from './config/options.js';
export { metricsHandler } from './prometheus/endpoint.js';
export { start, type Telemetry } from './start.js';
