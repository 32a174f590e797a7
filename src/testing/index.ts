export { captureTelemetry, type CapturedTelemetry } from './capture.js';
export type { CapturedMetric, CapturedSpan } from './captured.js';
