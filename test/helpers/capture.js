import { captureTelemetry } from 'spanlight/testing';

/** Captures telemetry, and spanlight's warnings, until the test ends. */
export function capture(t) {
  const telemetry = captureTelemetry();
  t.after(() => telemetry.stop());
  return Object.assign(telemetry, {
    warnings: captureWarnings(t),
    span: (name) => telemetry.spans.find((span) => span.name === name),
  });
}

export function captureWarnings(t) {
  const warnings = [];
  t.mock.method(console, 'warn', (message) => warnings.push(message));
  return warnings;
}

export function setEnv(t, variables) {
  Object.assign(process.env, variables);
  t.after(() => Object.keys(variables).forEach((name) => delete process.env[name]));
}

/** Replaces the monotonic clock. Returns a function that moves it on. */
export function fakeMonotonicClock(t) {
  let now = 1000;
  t.mock.method(performance, 'now', () => now);
  return (milliseconds) => (now += milliseconds);
}
