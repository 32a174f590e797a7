import { start, type Telemetry } from './sdk/start.js';

/** The SDK, started from the environment by importing this module. */
export const telemetry: Telemetry = start();
