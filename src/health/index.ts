export type { CheckFunction, CheckResult } from './check.js';
export { HealthChecks, type CheckOptions, type HealthOptions, type HealthReport } from './health-checks.js';
export { backendCheck, breakerCheck } from './ready-made.js';
