export { captureTelemetry, type CapturedTelemetry } from './capture.js';
export type { CapturedMetric, CapturedSpan } from './captured.js';
export type { ContractCase } from './contract.js';
export { limiterContract } from './limiter-contract.js';
export { leaseContract } from './lease-contract.js';
export { cacheContract } from './cache-contract.js';
